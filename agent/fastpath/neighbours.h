/*
 * The link-layer addresses that media is sent to. What XDP sends never passes the kernel's
 * neighbour table, so the kernel would neither resolve nor refresh them; this module has it do both
 * for as long as a neighbour is held.
 */
#pragma once

#include <linux/if_ether.h>
#include <sys/queue.h>

#include "fastpath/netlink.h"

struct event_base;
struct neighbours;
struct neighbour;

/* Lives inside whatever holds a neighbour. */
struct neighbour_hold {
	LIST_ENTRY(neighbour_hold) siblings;
	struct neighbour *neighbour; /* NULL if nothing is held */
};

struct neighbours_user {
	/* Called for each hold on a neighbour whose address was learnt, changed or lost. */
	void (*changed)(void *user, struct neighbour_hold *hold);
	void *user;
};

struct neighbours *neighbours_new(struct netlink *netlink, struct event_base *base, size_t capacity,
				  uint32_t probe_s, const struct neighbours_user *user);

/* Every hold must have been released. */
void neighbours_free(struct neighbours *neighbours);

/* Moves a hold to this neighbour. Without memory it then holds nothing. */
void neighbours_hold(struct neighbours *neighbours, struct neighbour_hold *hold, uint32_t interface,
		     const struct ip_address *ip);
void neighbours_release(struct neighbours *neighbours, struct neighbour_hold *hold);

enum neighbour_state {
	NEIGHBOUR_UNKNOWN,
	NEIGHBOUR_RESOLVED,
	NEIGHBOUR_SILENT, /* it has not answered a whole round of solicitations, which go on */
};

/* The address is all zero unless it is resolved. */
enum neighbour_state neighbour_mac(const struct neighbour_hold *hold, uint8_t mac[ETH_ALEN]);

/* Takes in an RTM_NEWNEIGH or RTM_DELNEIGH notification. */
void neighbours_notice(struct neighbours *neighbours, const struct nlmsghdr *message);

/* Probes all of them soon: notifications were lost. */
void neighbours_doubt(struct neighbours *neighbours);
