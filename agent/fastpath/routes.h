/* Asks the kernel how it would send from a local address, which needs no IP forwarding. */
#pragma once

#include "fastpath/netlink.h"

enum route_kind {
	ROUTE_NONE,
	ROUTE_DIRECT,	    /* one Ethernet frame to `neighbour` */
	ROUTE_ENCAPSULATED, /* only the kernel can build the frame */
	ROUTE_LOCAL,
};

struct route {
	struct ip_address neighbour; /* the router, or the destination itself */
	enum route_kind kind;
	uint32_t metric;
	uint16_t mtu; /* 0 if the route sets none */
	uint8_t prefix_bits;
};

struct route_query {
	struct ip_address source, destination;
	uint32_t interface; /* only routes that leave by it count */
	uint32_t spread;    /* chooses among the routers of a multipath route */
};

struct route route_find(struct netlink *netlink, const struct route_query *query);

/* Negative if the kernel would prefer `a`, positive if `b`, and 0 if they are as good. */
int route_compare(const struct route *a, const struct route *b);
