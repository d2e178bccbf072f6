/*
 * One leg on its worker: joins the ICE agent, the security and the bridge of a port pair to the
 * packets, the latch and the control thread.
 */
#pragma once

#include "base/schedule.h"
#include "bridge/bridge.h"
#include "slowpath/handshaker.h"
#include "slowpath/sender.h"
#include "slowpath/ways.h"

/* What the legs of one worker share. */
struct leg_services {
	struct sender *sender;
	struct leg **legs; /* by port pair */
	struct schedule deadlines;
	struct handshaker handshaker;
};

struct leg_bridging {
	/* From the plan. */
	bool in_worker, sends_muxed;
	uint32_t exit_flow;
	struct conversion conversion;
	struct bridge_session session;

	uint32_t connected_flow; /* of the leg that the bridge now feeds */
	/* Of the last packet to arrive, for those that are made in its place. */
	uint8_t traffic_class, hop_limit, contexts_left_behind;
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): ordered for the cache, not for size */
struct leg {
	/* All that media reads, in one cache line. */
	struct secure_leg *secure;
	struct transport_address selected[SECURE_COMPONENTS]; /* by ICE; port 0 if there is none */
	uint8_t kind;					      /* enum secure_kind */
	bool follows_ice;

	struct leg_services *services;
	struct ice_agent *ice;	   /* or NULL */
	struct bridge *bridge;	   /* or NULL */
	struct leg_memory *memory; /* or NULL */
	uint64_t keyed_by;	   /* the transaction that gave it SDES, or 0 */
	struct leg_bridging bridging;
	struct schedule_entry deadline;
	uint32_t context_id, flow;
	uint16_t address, port;
	uint8_t dscp;
	bool peer_has_ice, has_end, priority;
	bool resumes; /* until its first update */
	struct transport_address destinations[SECURE_COMPONENTS];
	const struct way_back *arriving; /* while STUN is being answered */
	struct conduit_ports tcp_ports;
	struct ways ways;
} __attribute__((aligned(64)));

static inline struct leg *legs_find(const struct leg_services *services, uint32_t flow)
{
	return services->legs[flow / 2];
}

/* NULL also for a leg that would pass its packets as they are. */
static inline struct leg *legs_find_secured(const struct leg_services *services, uint32_t flow)
{
	struct leg *leg = legs_find(services, flow);

	return leg && leg->kind != SECURE_NONE ? leg : NULL;
}

/* The second half of a context's work: from a plain payload to the way out. */
enum drop_reason legs_send(const struct leg_services *services, platform *on,
			   struct packet *packet);

/* NULL without memory. The leg passes nothing until it is updated. */
struct leg *leg_new(struct leg_services *services, uint32_t flow);
/* Ends it, with close_notify and BYE. */
void leg_free(struct leg *leg);
/* Frees it without a word to the far end, since another process may go on with it. */
void leg_abandon(struct leg *leg);
void leg_update(struct leg *leg, const struct leg_order *order);

void leg_expire(struct leg *leg, uint64_t now_ms);
void leg_reschedule(struct leg *leg);

void leg_report(const struct leg *leg, struct leg_event event);
/* Counts a drop itself, and is then false. */
bool leg_send_own(const struct leg *leg, uint32_t component,
		  const struct transport_address *destination, const uint8_t *payload,
		  size_t bytes);

/* Where the component's media goes. Port 0 if nowhere. */
static inline const struct transport_address *leg_far_end(const struct leg *leg, uint32_t component)
{
	return leg->follows_ice ? &leg->selected[component] : &leg->destinations[component];
}

/* Protects a payload that the gateway has made, in place, if the leg is secured. */
enum drop_reason leg_protect_own(const struct leg *leg, struct secure_packet *payload);

enum drop_reason leg_take_stun(struct leg *leg, platform *on, const struct packet *packet);

/* Takes CONDUIT_CLOSED. */
void leg_take_close(struct leg *leg, const struct conduit_datagram *news);

/* Leaves plain text in the frame and its packet.arrival ARRIVAL_MEDIA, if there is any. */
enum drop_reason leg_unprotect(struct leg *leg, platform *on, struct packet *packet,
			       uint64_t now_ms);
/* For SECURE_DTLS_DATA: puts the next payload of the same datagram in the frame, if there is one.
 */
bool leg_read_more(struct leg *leg, platform *on, struct packet *packet);
