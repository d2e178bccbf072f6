#include "fastpath/silent_loss.h"

#include <linux/genetlink.h>

#include "base/log.h"
#include "fastpath/offloads.h"

/* From linux/netdev.h, which the headers of Linux 6.1 lack. */
enum {
	NETDEV_CMD_DEV_GET = 1,
	NETDEV_A_DEV_IFINDEX = 1,
	NETDEV_A_DEV_XDP_FEATURES = 3,
	NETDEV_XDP_ACT_NDO_XMIT = 4,
};

struct wanted_number {
	uint16_t attribute;
	uint64_t value;
};

static void read_number(const struct nlmsghdr *message, void *argument)
{
	struct wanted_number *wanted = argument;
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, message, sizeof(struct genlmsghdr))
		if (mnl_attr_get_type(attribute) == wanted->attribute)
			wanted->value = netlink_number(attribute);
}

static struct nlmsghdr *begin_command(struct netlink *netlink, uint16_t family, uint8_t command)
{
	const struct genlmsghdr header = { .cmd = command, .version = 1 };

	return netlink_begin(netlink, family, 0, &header, sizeof(header));
}

bool loss_probe_open(struct loss_probe *probe, struct netlink *routing, struct failure *failure)
{
	struct wanted_number family = { .attribute = CTRL_ATTR_FAMILY_ID };

	probe->routing = routing;
	if (!netlink_open(&probe->generic, NETLINK_GENERIC, failure))
		return false;
	mnl_attr_put_strz(begin_command(&probe->generic, GENL_ID_CTRL, CTRL_CMD_GETFAMILY),
			  CTRL_ATTR_FAMILY_NAME, "netdev");
	netlink_ask(&probe->generic, read_number, &family);
	probe->netdev_family = family.value;
	return true;
}

void loss_probe_close(struct loss_probe *probe)
{
	netlink_close(&probe->generic);
}

bool redirect_offered(struct loss_probe *probe, const struct link *link)
{
	struct wanted_number features = { .attribute = NETDEV_A_DEV_XDP_FEATURES };

	if (!probe->netdev_family)
		return true;
	mnl_attr_put_u32(begin_command(&probe->generic, probe->netdev_family, NETDEV_CMD_DEV_GET),
			 NETDEV_A_DEV_IFINDEX, link->index);
	/* A link that has just vanished is no reason to change anything. */
	return netlink_ask(&probe->generic, read_number, &features) ||
	       features.value & NETDEV_XDP_ACT_NDO_XMIT;
}

/*
 * Both signs are needed. Since Linux 6.3 a redirect fails without the flag, but veth does not
 * update the flag when GRO is switched at a far end that is down.
 */
static bool veth_takes_redirect(struct loss_probe *probe, const struct link *link,
				struct failure *why)
{
	const bool offered = redirect_offered(probe, link);
	struct far_end far_end;
	const bool seen = offloads_read_far_end(probe->routing, link, &far_end);
	const bool polled = far_end.link.xdp_mode == HOOK_NATIVE || far_end.offloads.gro;

	if (offered && (polled || (!seen && probe->netdev_family)))
		return true;
	if (polled)
		return fail(
			why,
			"the veth %s refuses native redirects, as when GRO was turned on at its far end while that was down; run `ethtool -K %s gro off`, then `gro on`, there",
			link->name, far_end.link.name);
	if (!seen && offered)
		return fail(
			why,
			"the far end of the veth %s cannot be seen from here, and may lose what native XDP redirects to it; attach a native XDP program to it",
			link->name);
	return fail(
		why,
		"the far end of the veth %s has neither GRO nor XDP, and would lose what native XDP redirects to it; run `ethtool -K %s gro on` there",
		link->name, far_end.link.name[0] ? far_end.link.name : "DEVICE");
}

bool redirect_arrives(struct loss_probe *probe, const struct link *link, struct failure *why)
{
	if (link->kind == LINK_VETH)
		return veth_takes_redirect(probe, link, why);
	if (!redirect_offered(probe, link))
		return fail(why, "the driver of %s cannot send what native XDP redirects to it",
			    link->name);
	return true;
}

void expose_vlan_tags(struct loss_probe *probe, const struct link *link, bool mend)
{
	struct offloads offloads;
	struct far_end far_end;

	if (offloads_read(link, &offloads) && offloads.strips_tags) {
		if (!mend)
			log_warning(
				"%s strips VLAN tags before XDP sees them; the agent will turn rxvlan off",
				link->name);
		else if (offloads_stop_stripping(link))
			log_info("%s: turned rxvlan off, so that XDP sees VLAN tags", link->name);
		else
			log_warning(
				"%s strips VLAN tags before XDP sees them, so media on its VLANs is lost; `ethtool -K %s rxvlan off` must succeed",
				link->name, link->name);
	}
	if (link->kind == LINK_VETH && offloads_read_far_end(probe->routing, link, &far_end) &&
	    far_end.offloads.inserts_tags)
		log_warning(
			"the far end of the veth %s passes VLAN tags beside the frame, where XDP cannot see them, so media on its VLANs is lost; run `ethtool -K %s txvlan off` there",
			link->name, far_end.link.name);
}
