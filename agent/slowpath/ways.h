/*
 * How a leg reaches those to whom it sends STUN and DTLS: by the routes that the control thread
 * keeps for the addresses of its plan, and else back along the way that it has heard them come.
 */
#pragma once

#include "bpf/packet.h"
#include "slowpath/exchange.h"

enum {
	MAX_WAYS_BACK = 8
};

struct way_back {
	struct transport_address source;
	struct path path;
};

/* Empty when zeroed. */
struct ways {
	struct leg_routes routes;
	struct way_back heard[MAX_WAYS_BACK]; /* the most recent first */
};

static inline struct transport_address packet_source(const struct packet *packet)
{
	return (struct transport_address){ packet->source, ntohs(packet->source_port),
					   packet->arrived_framed };
}

struct way_back way_back_of(platform *on, const struct packet *packet);
void ways_remember(struct ways *ways, const struct way_back *way);

/* Of kind PATH_NONE if there is no way. */
struct path ways_find(const struct ways *ways, const platform *on,
		      const struct transport_address *destination);
