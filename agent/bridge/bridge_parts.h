/* The inside of a bridge, for bridge.c, which moves its media, and feedback.c, which answers it. */
#pragma once

#include "bridge/ecn_endpoint.h"
#include "bridge/repacker.h"
#include "bridge/session.h"
#include "bridge/transcoder.h"

/* What is added to the numbers of packets that are not decoded. */
struct offsets {
	bool known;
	uint32_t source_ssrc;
	uint32_t ssrc, timestamp;
	uint16_t sequence;
};

struct bridge {
	struct bridge_user user;
	struct passage passage;
	struct bridge *exit;
	struct bridge *feeders, *next_feeder; /* those whose exit this is */
	struct bridge *last_feeder;	      /* the one whose media was sent last */
	struct transcoder *transcoder;	      /* or NULL */
	struct offsets offsets;
	struct numbering carried; /* from the last exit to the next */
	enum ecn_mark arriving_mark;
	bool owes_ce, reported_aligned;

	/* Between the gateway and this leg's far end. */
	struct wishes wishes;
	struct ecn_endpoint ecn;
	uint32_t ect_packets_sent;
	struct session session;
	struct bridge_memory *memory; /* or NULL */

	struct bridge_settings settings;
	struct repacker repacker;
};

/* For an ECN endpoint. `route` may be NULL. */
void feedback_take_mark(struct bridge *bridge, const struct bridge_route *route,
			const struct rtp *rtp, enum ecn_mark mark, uint64_t now_ns);

void feedback_send_report(struct bridge *bridge, bool bye, uint64_t now_ns);
