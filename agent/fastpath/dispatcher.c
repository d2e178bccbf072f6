#include "fastpath/dispatcher.h"

#include <errno.h>
#include <stdlib.h>
#include <xdp/libxdp.h>

#include "fastpath/hook.h"
#include "relay.skel.h"

#define RELAY_PROGRAM_NAME "iqgate_relay"

struct seat {
	struct relay_bpf *relay;
	struct xdp_program *program;
	uint32_t device;
	enum xdp_attach_mode mode;
};

static struct xdp_multiprog *open_dispatcher(uint32_t device)
{
	struct xdp_multiprog *dispatcher = xdp_multiprog__get_from_ifindex(device);

	return libxdp_get_error(dispatcher) ? NULL : dispatcher;
}

static struct xdp_program *find_named(const struct xdp_multiprog *dispatcher, const char *name)
{
	struct xdp_program *each = NULL;

	while (dispatcher && (each = xdp_multiprog__next_prog(each, dispatcher)))
		if (strcmp(xdp_program__name(each), name) == 0)
			return each;
	return NULL;
}

/* Returns 0 or a negative errno, as libxdp does. */
static int sit_down(struct seat *seat, const struct program *program,
		    const struct xdp_multiprog *dispatcher)
{
	struct xdp_program *stale = NULL;
	struct xdp_program_opts options = { .sz = sizeof(options),
					    .prog_name = RELAY_PROGRAM_NAME };
	int error;

	seat->relay = program_open_twin(program);
	if (!seat->relay)
		return -ENOMEM;
	options.obj = seat->relay->obj;
	seat->program = xdp_program__create(&options);
	error = libxdp_get_error(seat->program);
	if (error) {
		seat->program = NULL;
		return error;
	}
	seat->mode = xdp_multiprog__attach_mode(dispatcher);
	xdp_program__set_xdp_frags_support(seat->program,
					   xdp_multiprog__xdp_frags_support(dispatcher));
	error = xdp_program__attach(seat->program, seat->device, seat->mode, 0);
	while (!error && (stale = xdp_multiprog__next_prog(stale, dispatcher)))
		if (strcmp(xdp_program__name(stale), RELAY_PROGRAM_NAME) == 0)
			error = xdp_program__detach(stale, seat->device, seat->mode, 0);
	return error;
}

struct seat *dispatcher_join(const struct program *program, const struct link *link,
			     struct failure *failure)
{
	struct xdp_multiprog *dispatcher = open_dispatcher(link->index);
	struct seat *seat = dispatcher ? calloc(1, sizeof(*seat)) : NULL;
	char explanation[100];
	int error = -errno;

	if (seat) {
		seat->device = link->index;
		error = sit_down(seat, program, dispatcher);
	}
	xdp_multiprog__close(dispatcher);
	if (seat && !error)
		return seat;
	libxdp_strerror(error, explanation, sizeof(explanation));
	failure_set(
		failure, 0,
		"%s: cannot join its XDP dispatcher: %s; `xdp-loader status %s` must work where the agent runs",
		link->name, explanation, link->name);
	dispatcher_leave(seat, false);
	return NULL;
}

void dispatcher_leave(struct seat *seat, bool unseat)
{
	if (!seat)
		return;
	if (unseat && seat->program && dispatcher_still_seats(seat))
		xdp_program__detach(seat->program, seat->device, seat->mode, 0);
	xdp_program__close(seat->program);
	relay_bpf__destroy(seat->relay);
	free(seat);
}

bool dispatcher_still_seats(const struct seat *seat)
{
	return xdp_program__is_attached(seat->program, seat->device) != XDP_MODE_UNSPEC;
}

bool dispatcher_invites(const struct link *link)
{
	struct xdp_multiprog *dispatcher = open_dispatcher(link->index);
	const bool found = find_named(dispatcher, HOOK_PROGRAM_NAME) ||
			   find_named(dispatcher, RELAY_PROGRAM_NAME);

	xdp_multiprog__close(dispatcher);
	return found;
}
