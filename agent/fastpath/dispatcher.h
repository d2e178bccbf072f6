/*
 * A seat for the relay in libxdp's dispatcher, where other XDP programs share the device. The relay
 * itself sits there: kernels differ on whether a hook in a dispatcher may jump to it.
 */
#pragma once

#include "fastpath/links.h"
#include "fastpath/program.h"

#define DISPATCHER_PROGRAM_NAME "xdp_dispatcher"

struct seat;

/* Then removes the relays of earlier agents, so that one or the other sees every packet. */
struct seat *dispatcher_join(const struct program *program, const struct link *link,
			     struct failure *failure);

/* The relay stays seated unless `unseat` is set. */
void dispatcher_leave(struct seat *seat, bool unseat);

/* False once someone has unloaded our relay, or the whole dispatcher. */
bool dispatcher_still_seats(const struct seat *seat);

/* Whether the operator has put the hook there, or an earlier agent its relay. */
bool dispatcher_invites(const struct link *link);
