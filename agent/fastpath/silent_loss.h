/* Finds the settings of a device under which media would vanish without a counter or an error. */
#pragma once

#include "fastpath/links.h"

struct loss_probe {
	struct netlink *routing;
	struct netlink generic;
	uint16_t netdev_family; /* 0 before Linux 6.3 */
};

/* Fills a zeroed structure, which needs loss_probe_close whatever the result. */
bool loss_probe_open(struct loss_probe *probe, struct netlink *routing, struct failure *failure);
void loss_probe_close(struct loss_probe *probe);

/*
 * Whether the device sends what native XDP redirects to it; if not, why, and the mend. A veth can
 * be asked whenever it has a carrier, a NIC only while it runs a native program. It may cost a
 * search of /proc.
 */
bool redirect_arrives(struct loss_probe *probe, const struct link *link, struct failure *why);

/* The kernel's own claim, and so a cheap hint of a change. Always true before Linux 6.3. */
bool redirect_offered(struct loss_probe *probe, const struct link *link);

/* Warns of whatever hides VLAN tags from XDP on this device. With `mend`, turns off what it can. */
void expose_vlan_tags(struct loss_probe *probe, const struct link *link, bool mend);
