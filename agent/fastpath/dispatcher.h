/*
 * A seat for the relay in libxdp's dispatcher, where other XDP programs share the device. The relay
 * itself sits there: kernels differ on whether a hook in a dispatcher may jump to it.
 */
#pragma once

#include "fastpath/links.h"
#include "fastpath/program.h"

#define DISPATCHER_PROGRAM_NAME "xdp_dispatcher"

struct seat;

/* Also removes the relay of an earlier agent. */
struct seat *dispatcher_join(const struct program *program, const struct link *link,
			     struct failure *failure);
void dispatcher_leave(struct seat *seat);

/* False once someone has unloaded our relay, or the whole dispatcher. */
bool dispatcher_still_seats(const struct seat *seat);
bool dispatcher_has_hook(const struct link *link);
