/*
 * What a worker does with one packet: the stages of bpf/, compiled natively, and the cases that XDP
 * leaves to it. All output goes through an outlet. A forwarder belongs to one thread.
 */
#pragma once

#include "base/address.h"
#include "bpf/platform.h"

enum {
	ICMP_ERRORS_PER_S = 100, /* from each worker */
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

/* A datagram that came through the host's stack, and so has not been admitted by XDP. */
struct host_datagram {
	struct transport_address source, destination;
	uint32_t flow;
	uint32_t interface;
	uint8_t traffic_class;
	uint8_t hop_limit;
	bool reassembled;
	const uint8_t *payload;
	size_t payload_bytes;
};

struct forwarder;

/* NULL without memory. free() ends it. */
struct forwarder *forwarder_new(const struct mapped_maps *maps, const struct outlet *outlet,
				uint32_t worker, uint32_t worker_count);

/* A stamped frame, from XDP. */
void forwarder_take_diverted(struct forwarder *forwarder, const uint8_t *frame, size_t bytes);
/* A stamped frame, from another worker's outlet. */
void forwarder_take_handed_over(struct forwarder *forwarder, const uint8_t *frame, size_t bytes);
void forwarder_take_datagram(struct forwarder *forwarder, const struct host_datagram *datagram);

/* Counts packets that were lost before they reached the forwarder. */
void forwarder_count_lost(struct forwarder *forwarder, enum drop_reason reason, uint64_t packets);
