/*
 * The ways out of a worker: to a wire or the kernel, whole or in fragments, into another of our
 * contexts, or to another worker. All output goes through an outlet.
 */
#pragma once

#include "slowpath/exchange.h"
#include "slowpath/frame.h"
#include "slowpath/icmp.h"

enum {
	ICMP_ERRORS_PER_S = 100, /* from each worker: of "too big", and of the rest */
	ICMP_ERROR_BURST = 50,
};

/* Each copies what it is given, and is false if it has no room. */
struct outlet {
	bool (*to_wire)(void *user, uint32_t device, const uint8_t *frame, size_t bytes);
	bool (*to_kernel)(void *user, uint32_t interface, const uint8_t *ip_packet, size_t bytes);
	bool (*to_worker)(void *user, uint32_t worker, const uint8_t *frame, size_t bytes,
			  bool priority);
	void *user;
};

struct sender {
	struct outlet outlet;
	struct exchange *exchange;
	uint32_t worker;
	uint32_t identification;
	struct bucket too_big_errors, other_errors; /* no flood may starve path MTU discovery */
	platform own; /* for what a leg sends while the forwarder's buffer is in use */
	_Alignas(64) uint8_t own_buffer[FRAME_BUFFER_BYTES];
	_Alignas(64) uint8_t scratch[FRAME_BUFFER_BYTES];
};

/* What a leg sends by itself. It counts in no flow's statistics. */
struct own_datagram {
	uint16_t address; /* index of the realm address */
	uint16_t port;
	uint8_t dscp;
	struct transport_address destination;
	struct path path;
	const uint8_t *payload;
	size_t payload_bytes;
};

/* `on` gives the maps and the row. */
void sender_init(struct sender *sender, const platform *on, const struct outlet *outlet,
		 struct exchange *exchange, uint32_t worker);

uint32_t sender_new_identification(struct sender *sender);

/* Sends an ICMP error to the source of the frame, unless a rule or the rate limit forbids it. */
void sender_answer(struct sender *sender, platform *on, const struct packet *packet,
		   enum icmp_error error, uint32_t detail);

/* As check_forwardable(), and tells the source by ICMP. */
enum drop_reason sender_check_forwardable(struct sender *sender, platform *on,
					  const struct packet *packet);

/* Queues an admitted packet for the owner of its stream, even if that is this worker. */
enum drop_reason sender_hand_over(struct sender *sender, platform *on, const struct packet *packet);

/* Sends a packet that its context has finished with along packet.path. */
enum drop_reason sender_send(struct sender *sender, platform *on, struct packet *packet);

/* Counts a drop itself, and is then false. */
bool sender_send_own(struct sender *sender, const struct own_datagram *datagram);
