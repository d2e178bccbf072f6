#include "fastpath/routes.h"

enum {
	MAX_ROUTERS = 16
}; /* of one multipath route on one interface */

struct answer {
	const struct route_query *query;
	struct route route;
	bool elsewhere; /* the kernel's choice leaves by another interface */
};

static void read_router(const struct nlattr *attribute, struct route *route)
{
	const struct rtvia *via = mnl_attr_get_payload(attribute);

	switch (mnl_attr_get_type(attribute)) {
	case RTA_GATEWAY:
		netlink_address(attribute, &route->neighbour);
		break;
	case RTA_VIA: /* an IPv6 router for IPv4: RFC 8950 */
		route->neighbour = ip_address_from_bytes(via->rtvia_family, via->rtvia_addr);
		break;
	case RTA_ENCAP:
		route->kind = ROUTE_ENCAPSULATED;
		break;
	default:
		break;
	}
}

static bool choose_router(const struct nlattr *multipath, struct answer *answer)
{
	const struct rtnexthop *hop = mnl_attr_get_payload(multipath);
	const struct rtnexthop *live[MAX_ROUTERS];
	int left = mnl_attr_get_payload_len(multipath);
	const struct nlattr *attribute;
	size_t count = 0;

	for (; left >= (int)sizeof(*hop) && RTNH_OK(hop, left) && count < MAX_ROUTERS;
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop))
		if ((uint32_t)hop->rtnh_ifindex == answer->query->interface &&
		    !(hop->rtnh_flags & RTNH_F_DEAD))
			live[count++] = hop;
	if (!count)
		return false;
	hop = live[answer->query->spread % count];
	for (attribute = (const struct nlattr *)RTNH_DATA(hop);
	     mnl_attr_ok(attribute, (const char *)hop + hop->rtnh_len - (const char *)attribute);
	     attribute = mnl_attr_next(attribute))
		read_router(attribute, &answer->route);
	return true;
}

static void read_route(const struct nlmsghdr *message, void *argument)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[RTA_MAX + 1] = { 0 };
	const struct nlattr *metrics[RTAX_MTU + 1] = { 0 };
	const struct nlattr *attribute;
	struct answer *answer = argument;

	if (header->rtm_type != RTN_UNICAST) {
		answer->route.kind = header->rtm_type == RTN_LOCAL ? ROUTE_LOCAL : ROUTE_NONE;
		return;
	}
	netlink_attributes(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	netlink_nested(attributes[RTA_METRICS], metrics, ARRAY_SIZE(metrics));
	answer->route = (struct route){
		.neighbour = answer->query->destination,
		.kind = ROUTE_DIRECT,
		.metric = netlink_number(attributes[RTA_PRIORITY]),
		.mtu = MIN(netlink_number(metrics[RTAX_MTU]), UINT16_MAX),
		.prefix_bits = header->rtm_dst_len,
	};
	mnl_attr_for_each(attribute, message, sizeof(*header))
		read_router(attribute, &answer->route);
	answer->elsewhere =
		attributes[RTA_MULTIPATH]
			? !choose_router(attributes[RTA_MULTIPATH], answer)
			: netlink_number(attributes[RTA_OIF]) != answer->query->interface;
	if (answer->elsewhere)
		answer->route.kind = ROUTE_NONE;
}

static struct answer ask(struct netlink *netlink, const struct route_query *query, bool with_source)
{
	const uint8_t bits = 8 * ip_address_size(&query->destination);
	/* Without RTM_F_FIB_MATCH, IPv4 takes a destination that has no route to be on the link. */
	const struct rtmsg header = { .rtm_family = ip_address_family(&query->destination),
				      .rtm_dst_len = bits,
				      .rtm_src_len = with_source ? bits : 0,
				      .rtm_flags = RTM_F_FIB_MATCH };
	struct nlmsghdr *message = netlink_begin(netlink, RTM_GETROUTE, 0, &header, sizeof(header));
	struct answer answer = { .query = query };

	netlink_put_address(message, RTA_DST, &query->destination);
	if (with_source)
		netlink_put_address(message, RTA_SRC, &query->source);
	mnl_attr_put_u32(message, RTA_OIF, query->interface);
	netlink_ask(netlink, read_route, &answer); /* "unreachable" comes as an error */
	return answer;
}

struct route route_find(struct netlink *netlink, const struct route_query *query)
{
	const struct answer answer = ask(netlink, query, true);

	/* Given a source, IPv6 takes the interface only as a hint. */
	if (answer.elsewhere && !ip_address_is_ipv4(&query->destination))
		return ask(netlink, query, false).route;
	return answer.route;
}

int route_compare(const struct route *a, const struct route *b)
{
	if (a->prefix_bits != b->prefix_bits)
		return b->prefix_bits - a->prefix_bits;
	return (a->metric > b->metric) - (a->metric < b->metric);
}
