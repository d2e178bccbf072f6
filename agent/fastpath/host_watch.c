#include "fastpath/host_watch.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"

enum {
	READS_AT_ONCE = 256,
	QUEUE_BYTES = 1 << 20,
	BURST_MS = 10,
};

struct host_watch {
	struct host_watch_user user;
	struct netlink netlink;
	struct event *readable;
	struct event *burst_over;
	bool lossy;
};

static struct ip_prefix prefix_of_route(const struct nlmsghdr *message)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[RTA_DST + 1] = { 0 };
	struct ip_prefix prefix = { .bits = header->rtm_dst_len };

	if (header->rtm_family == AF_INET) {
		prefix.ip = ip_address_from_ipv4(INADDR_ANY);
		prefix.bits += 96;
	}
	netlink_attributes(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	netlink_address(attributes[RTA_DST], &prefix.ip);
	return prefix;
}

static void await_end_of_burst(struct host_watch *watch)
{
	const struct timeval wait = timeval_from_ms(BURST_MS);

	if (!evtimer_pending(watch->burst_over, NULL))
		evtimer_add(watch->burst_over, &wait);
}

static void take_notification(struct host_watch *watch, const struct nlmsghdr *message)
{
	struct ip_prefix prefix = { 0 };

	switch (message->nlmsg_type) {
	case RTM_NEWLINK:
	case RTM_DELLINK:
	case RTM_NEWADDR:
	case RTM_DELADDR:
		await_end_of_burst(watch);
		break;
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		watch->user.neighbour_changed(watch->user.user, message);
		break;
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		prefix = prefix_of_route(message);
		watch->user.routes_changed(watch->user.user, &prefix);
		break;
	default: /* a rule or a next-hop object, either of which may bear on any route */
		watch->user.routes_changed(watch->user.user, &prefix);
		break;
	}
}

static void read_notifications(evutil_socket_t socket, short events, void *argument)
{
	struct host_watch *watch = argument;

	(void)events;
	for (int i = 0; i < READS_AT_ONCE; i++) {
		const struct nlmsghdr *message = (const struct nlmsghdr *)watch->netlink.reply;
		int left = recv(socket, watch->netlink.reply, sizeof(watch->netlink.reply),
				MSG_DONTWAIT);

		if (left < 0 && errno == ENOBUFS)
			watch->lossy = true;
		else if (left < 0)
			break;
		for (; mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left))
			take_notification(watch, message);
	}
	/* The kernel reports one loss, and hides the next until the queue has run empty. */
	if (watch->lossy && recv(socket, NULL, 0, MSG_DONTWAIT | MSG_PEEK) < 0) {
		watch->lossy = false;
		watch->user.overrun(watch->user.user);
	}
}

static void end_burst(evutil_socket_t unused, short events, void *argument)
{
	const struct host_watch *watch = argument;

	(void)unused;
	(void)events;
	watch->user.links_changed(watch->user.user);
}

static bool subscribe(struct host_watch *watch, struct event_base *base, struct failure *failure)
{
	static const int groups[] = {
		RTNLGRP_LINK,	    RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
		RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,	 RTNLGRP_IPV4_RULE,
		RTNLGRP_IPV6_RULE,  RTNLGRP_NEXTHOP,	 RTNLGRP_NEIGH,
	};
	const int socket = mnl_socket_get_fd(watch->netlink.socket);
	const int queue_bytes = QUEUE_BYTES;

	setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &queue_bytes, sizeof(queue_bytes));
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
		if (setsockopt(socket, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &groups[i],
			       sizeof(groups[i])))
			return fail(failure, "cannot listen to the kernel's routing changes: %s",
				    strerror(errno));
	watch->readable = event_new(base, socket, EV_READ | EV_PERSIST, read_notifications, watch);
	watch->burst_over = evtimer_new(base, end_burst, watch);
	if (!watch->readable || !watch->burst_over || event_add(watch->readable, NULL))
		return fail(failure, "no memory to listen to the kernel's routing changes");
	return true;
}

struct host_watch *host_watch_new(struct event_base *base, const struct host_watch_user *user,
				  struct failure *failure)
{
	struct host_watch *watch = calloc(1, sizeof(*watch));

	if (!watch) {
		failure_set(failure, 0, "no memory to listen to the kernel's routing changes");
		return NULL;
	}
	watch->user = *user;
	if (netlink_open(&watch->netlink, NETLINK_ROUTE, failure) &&
	    subscribe(watch, base, failure))
		return watch;
	host_watch_free(watch);
	return NULL;
}

void host_watch_free(struct host_watch *watch)
{
	if (!watch)
		return;
	if (watch->readable)
		event_free(watch->readable);
	if (watch->burst_over)
		event_free(watch->burst_over);
	netlink_close(&watch->netlink);
	free(watch);
}
