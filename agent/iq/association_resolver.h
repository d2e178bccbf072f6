/*
 * Keeps the addresses of the roster's named controllers up to date, from /etc/hosts or else the
 * DNS, without waiting for a server. A name that cannot be looked up keeps the addresses it had.
 */
#pragma once

#include "iq/association_roster.h"

struct event_base;
struct resolver;

/* `looked_up` is called whenever a lookup ends. NULL if memory is short. */
struct resolver *resolver_open(struct event_base *base, struct roster *roster,
			       void (*looked_up)(void *user), void *user);
void resolver_close(struct resolver *resolver);

/* Starts a lookup for each name that is new, or whose time to live has run out. */
void resolver_refresh(struct resolver *resolver);
