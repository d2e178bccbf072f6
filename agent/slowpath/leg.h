/*
 * One leg on its worker: joins the ICE agent and the security of a port pair to the packets, the
 * latch and the control thread.
 */
#pragma once

#include "base/schedule.h"
#include "slowpath/handshaker.h"
#include "slowpath/sender.h"
#include "slowpath/ways.h"

/* What the legs of one worker share. */
struct leg_services {
	struct sender *sender;
	struct schedule deadlines;
	struct handshaker handshaker;
};

struct leg {
	/* All that media reads, in one cache line. */
	struct secure_leg *secure;
	struct transport_address selected[SECURE_COMPONENTS]; /* by ICE; port 0 if there is none */
	uint8_t kind;					      /* enum secure_kind */
	bool follows_ice;

	struct leg_services *services;
	struct ice_agent *ice; /* or NULL */
	struct schedule_entry deadline;
	uint32_t context_id, flow;
	uint16_t address, port;
	uint8_t dscp;
	bool peer_has_ice;
	struct transport_address destinations[SECURE_COMPONENTS];
	const struct way_back *arriving; /* while STUN is being answered */
	struct ways ways;
} __attribute__((aligned(64)));

/* NULL without memory. The leg passes nothing until it is updated. */
struct leg *leg_new(struct leg_services *services);
void leg_free(struct leg *leg);
void leg_update(struct leg *leg, const struct leg_order *order);

void leg_expire(struct leg *leg, uint64_t now_ms);
void leg_reschedule(struct leg *leg);

enum drop_reason leg_take_stun(struct leg *leg, platform *on, const struct packet *packet);

/* Leaves plain text in the frame and its packet.arrival ARRIVAL_MEDIA, if there is any. */
enum drop_reason leg_unprotect(struct leg *leg, platform *on, struct packet *packet,
			       uint64_t now_ms);
/* For SECURE_DTLS_DATA: puts the next payload of the same datagram in the frame, if there is one.
 */
bool leg_read_more(struct leg *leg, platform *on, struct packet *packet);

/* For a packet that leaves by one of the leg's ports. */
enum drop_reason leg_protect(struct leg *leg, platform *on, struct packet *packet);
