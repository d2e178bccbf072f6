/* The offloads of a link that bear on XDP, as ethtool shows them. */
#pragma once

#include "fastpath/links.h"

struct offloads {
	bool gro;
	bool strips_tags;  /* rxvlan: XDP never sees the VLAN tag */
	bool inserts_tags; /* txvlan: over a veth, the far end's XDP never sees it */
};

bool offloads_read(const struct link *link, struct offloads *offloads);
bool offloads_stop_stripping(const struct link *link);

struct far_end {
	struct link link;
	struct offloads offloads;
};

/* False if the other end of this veth is in a namespace that cannot be found from here. */
bool offloads_read_far_end(struct netlink *netlink, const struct link *veth,
			   struct far_end *far_end);
