/* Listens to the kernel's notifications of links, addresses, routes, rules and neighbours. */
#pragma once

#include "fastpath/netlink.h"

struct event_base;
struct host_watch;

struct host_watch_user {
	/* Once for a whole burst of changes to links and addresses. */
	void (*links_changed)(void *user);
	void (*routes_changed)(void *user, const struct ip_prefix *prefix);
	void (*neighbour_changed)(void *user, const struct nlmsghdr *message);
	/* Notifications were lost, so anything may have changed. */
	void (*overrun)(void *user);
	void *user;
};

struct host_watch *host_watch_new(struct event_base *base, const struct host_watch_user *user,
				  struct failure *failure);
void host_watch_free(struct host_watch *watch);
