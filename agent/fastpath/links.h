/* A snapshot of the host's links and addresses, as the kernel lists them. */
#pragma once

#include <linux/if_ether.h>
#include <net/if.h>

#include "fastpath/netlink.h"

enum link_kind {
	LINK_ETHERNET,
	LINK_VETH,
	LINK_VLAN,
	LINK_BOND,
	LINK_LOOPBACK,
	LINK_NOT_ETHERNET,
};

enum hook_mode {
	HOOK_NONE,
	HOOK_NATIVE,
	HOOK_GENERIC,
};

enum {
	LINK_THIS_NAMESPACE = -1,
	LOOPBACK_INDEX = 1, /* in every namespace */
};

struct link {
	char name[IF_NAMESIZE];
	uint32_t index;
	enum link_kind kind;
	uint32_t mtu;
	uint8_t mac[ETH_ALEN];
	bool enabled; /* by the administrator */
	bool up;      /* and it has a carrier */

	uint32_t lower;		 /* a VLAN's parent, or a veth's far end */
	int32_t lower_namespace; /* the id that this namespace has for the one that holds it */
	uint16_t vlan;
	uint16_t vlan_protocol;
	uint8_t bond_mode;
	bool bond_active; /* its bond would send by it */
	uint32_t bond;	  /* of which it is a member */

	enum hook_mode xdp_mode;
	uint32_t xdp_program; /* its id */
};

struct link_address {
	struct ip_prefix prefix;
	uint32_t link;
	bool tentative; /* duplicate address detection is running, or has failed */
};

struct links {
	struct link *links;
	struct link_address *addresses;
	size_t link_count, address_count;
};

/* Fills a zeroed structure, which needs links_destroy whatever the result. */
bool links_read(struct links *links, struct netlink *netlink, struct failure *failure);
void links_destroy(struct links *links);

const struct link *links_find(const struct links *links, uint32_t index);
const struct link *links_find_name(const struct links *links, const char *name);

/* Whether the entry makes `ip` local. On the loopback device a whole IPv4 prefix is. */
bool link_address_covers(const struct link_address *address, const struct ip_address *ip);
bool links_have_address(const struct links *links, const struct ip_address *ip);

/* Asks for one link as it is now. */
bool link_read(struct netlink *netlink, int32_t namespace_id, uint32_t index, struct link *link);
