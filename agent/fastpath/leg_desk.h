/* The control thread's end of the legs: gives orders with their routes, and hears events. */
#pragma once

#include "fastpath/fastpath.h"
#include "fastpath/next_hops.h"
#include "slowpath/exchange.h"

struct leg_desk;

/* Entries of `next_hops` for the candidates of full ICE, besides one for each flow. */
static inline uint32_t leg_desk_candidate_routes(const struct config *config)
{
	return config->flow_count / 2;
}

/* NULL without memory. */
struct leg_desk *leg_desk_new(const struct config *config, struct exchange *exchange,
			      struct next_hops *next_hops, struct event_base *base,
			      const struct fastpath_user *user);
void leg_desk_free(struct leg_desk *desk);

struct leg_store leg_desk_store(struct leg_desk *desk);
