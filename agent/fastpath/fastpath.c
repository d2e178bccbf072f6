#include "fastpath/fastpath.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "fastpath/bindings.h"
#include "fastpath/check.h"
#include "fastpath/devices.h"
#include "fastpath/host_watch.h"
#include "fastpath/leg_desk.h"
#include "fastpath/next_hops.h"
#include "fastpath/reserved_ports.h"
#include "relay.skel.h"
#include "slowpath/slowpath.h"

enum {
	PATROL_MS = 250
};

struct fastpath {
	const struct config *config;
	struct fastpath_user user;
	struct netlink netlink;
	struct program program;
	struct layout *layout;
	struct failure misfit; /* between the layout and the configuration, as last logged */
	bool layout_stale;     /* the last attempt to read it failed */
	struct slowpath *slowpath;
	struct leg_desk *leg_desk;
	struct devices *devices;
	struct next_hops *next_hops;
	struct host_watch *watch;
	struct ring_buffer *latched;
	struct event *latched_readable;
	struct event *patrol;
	bool ports_reserved;
};

static const struct ip_prefix everywhere;

static void note_misfit(struct fastpath *fastpath, const struct failure *misfit)
{
	if (misfit->text[0] && strcmp(misfit->text, fastpath->misfit.text) != 0)
		log_warning("%s", misfit->text);
	fastpath->misfit = *misfit;
}

static void announce_addresses(const struct fastpath *fastpath, const struct layout *before)
{
	for (uint16_t i = 0; i < fastpath->config->address_count; i++)
		if (fastpath->layout->usable[i] != before->usable[i])
			fastpath->user.address_changed(fastpath->user.user, i,
						       fastpath->layout->usable[i]);
}

static bool follow_links(struct fastpath *fastpath, struct failure *failure)
{
	struct layout *layout = layout_read(&fastpath->netlink, failure);
	struct layout *before = fastpath->layout;
	struct failure misfit = { 0 };

	if (!layout)
		return false;
	layout_resolve(layout, fastpath->config, &misfit);
	if (!devices_update(fastpath->devices, layout, failure)) {
		layout_free(layout);
		return false;
	}
	bindings_update(fastpath->program.bindings, fastpath->config, layout, &misfit);
	note_misfit(fastpath, &misfit);
	fastpath->layout = layout;
	next_hops_set_layout(fastpath->next_hops, layout);
	/* IPv4 routes vanish with their link or address, and the kernel does not announce it. */
	next_hops_reroute(fastpath->next_hops, &everywhere);
	if (before)
		announce_addresses(fastpath, before);
	layout_free(before);
	return true;
}

static void links_changed(void *argument)
{
	struct fastpath *fastpath = argument;
	struct failure failure;

	fastpath->layout_stale = !follow_links(fastpath, &failure);
	if (fastpath->layout_stale)
		log_error("%s", failure.text);
}

static void routes_changed(void *fastpath, const struct ip_prefix *prefix)
{
	next_hops_reroute(((struct fastpath *)fastpath)->next_hops, prefix);
}

static void neighbour_changed(void *fastpath, const struct nlmsghdr *message)
{
	next_hops_notice_neighbour(((struct fastpath *)fastpath)->next_hops, message);
}

static void overrun(void *argument)
{
	struct fastpath *fastpath = argument;

	log_info("routing changes came faster than they were read; reading everything again");
	links_changed(fastpath);
	next_hops_doubt_neighbours(fastpath->next_hops);
}

static void patrol(evutil_socket_t unused, short events, void *argument)
{
	struct fastpath *fastpath = argument;

	(void)unused;
	(void)events;
	if (devices_patrol(fastpath->devices) || fastpath->layout_stale)
		links_changed(fastpath);
}

static int take_latch(void *argument, void *record, size_t size)
{
	const struct fastpath *fastpath = argument;

	if (size == sizeof(uint32_t))
		fastpath->user.latched(fastpath->user.user, *(const uint32_t *)record);
	return 0;
}

static void take_latches(evutil_socket_t unused, short events, void *fastpath)
{
	(void)unused;
	(void)events;
	ring_buffer__consume(((struct fastpath *)fastpath)->latched);
}

static bool start_events(struct fastpath *fastpath, struct event_base *base,
			 struct failure *failure)
{
	const int ring = bpf_map__fd(fastpath->program.relay->maps.latched);
	const struct timeval period = timeval_from_ms(PATROL_MS);

	fastpath->latched = ring_buffer__new(ring, take_latch, fastpath, NULL);
	fastpath->latched_readable =
		event_new(base, ring, EV_READ | EV_PERSIST, take_latches, fastpath);
	fastpath->patrol = event_new(base, -1, EV_PERSIST, patrol, fastpath);
	fastpath->next_hops =
		next_hops_new(fastpath->config, &fastpath->netlink, base,
			      fastpath->program.next_hops, fastpath->program.next_hop_count);
	if (!fastpath->latched || !fastpath->latched_readable || !fastpath->patrol ||
	    !fastpath->next_hops || event_add(fastpath->latched_readable, NULL) ||
	    event_add(fastpath->patrol, &period))
		return fail(failure, "cannot start the fast path: %s", strerror(errno));
	return true;
}

static bool start(struct fastpath *fastpath, struct event_base *base, struct failure *failure)
{
	const struct host_watch_user watcher = { links_changed, routes_changed, neighbour_changed,
						 overrun, fastpath };
	const struct config *config = fastpath->config;

	if (!check_before_start(config, failure) ||
	    !netlink_open(&fastpath->netlink, NETLINK_ROUTE, failure) ||
	    !program_load(&fastpath->program, config, failure) ||
	    !start_events(fastpath, base, failure))
		return false;
	fastpath->slowpath =
		slowpath_open(config, fastpath->program.relay, fastpath->user.supplies, failure);
	if (!fastpath->slowpath)
		return false;
	fastpath->leg_desk = leg_desk_new(config, slowpath_exchange(fastpath->slowpath),
					  fastpath->next_hops, base, &fastpath->user);
	if (!fastpath->leg_desk)
		return fail(failure, "no memory for the fast path");
	reserved_ports_take(config);
	fastpath->ports_reserved = true;
	/* Listen before looking, so that no change falls between the two. */
	fastpath->watch = host_watch_new(base, &watcher, failure);
	if (!fastpath->watch)
		return false;
	fastpath->devices = devices_new(config, &fastpath->program, &fastpath->netlink,
					fastpath->slowpath, failure);
	return fastpath->devices && follow_links(fastpath, failure);
}

struct fastpath *fastpath_open(const struct config *config, struct event_base *base,
			       const struct fastpath_user *user, struct failure *failure)
{
	struct fastpath *fastpath = calloc(1, sizeof(*fastpath));

	if (!fastpath) {
		failure_set(failure, 0, "no memory for the fast path");
		return NULL;
	}
	fastpath->config = config;
	fastpath->user = *user;
	if (start(fastpath, base, failure))
		return fastpath;
	fastpath_close(fastpath);
	return NULL;
}

void fastpath_close(struct fastpath *fastpath)
{
	if (!fastpath)
		return;
	if (fastpath->patrol)
		event_free(fastpath->patrol);
	if (fastpath->latched_readable)
		event_free(fastpath->latched_readable);
	ring_buffer__free(fastpath->latched);
	host_watch_free(fastpath->watch);
	devices_free(fastpath->devices);
	leg_desk_free(fastpath->leg_desk);
	slowpath_close(fastpath->slowpath);
	next_hops_free(fastpath->next_hops);
	layout_free(fastpath->layout);
	if (fastpath->ports_reserved)
		reserved_ports_give_back(fastpath->config);
	program_unload(&fastpath->program);
	netlink_close(&fastpath->netlink);
	free(fastpath);
}

static uint32_t acquire_next_hop(void *fastpath, uint16_t address,
				 const struct transport_address *destination)
{
	return next_hops_acquire(((struct fastpath *)fastpath)->next_hops, address, destination);
}

static void release_next_hop(void *fastpath, uint32_t next_hop)
{
	next_hops_release(((struct fastpath *)fastpath)->next_hops, next_hop);
}

static void show_stream(void *owner, const struct stream_key *key, const struct stream_view *view)
{
	const struct fastpath *fastpath = owner;
	const int streams = bpf_map__fd(fastpath->program.relay->maps.streams);

	if (!view)
		bpf_map_delete_elem(streams, key);
	else if (bpf_map_update_elem(streams, key, view, BPF_ANY))
		log_warning("%s is missing from the streams map: %s", view->termination,
			    strerror(errno));
}

struct flow_store fastpath_flow_store(struct fastpath *fastpath)
{
	return (struct flow_store){
		.flows = fastpath->program.flows,
		.details = fastpath->program.details,
		.acquire_next_hop = acquire_next_hop,
		.release_next_hop = release_next_hop,
		.show_stream = show_stream,
		.owner = fastpath,
	};
}

struct conduit *fastpath_conduit(struct fastpath *fastpath)
{
	return slowpath_exchange(fastpath->slowpath)->conduit;
}

struct leg_store fastpath_leg_store(struct fastpath *fastpath)
{
	return leg_desk_store(fastpath->leg_desk);
}

bool fastpath_address_usable(const struct fastpath *fastpath, uint16_t address)
{
	return fastpath->layout->usable[address];
}

bool fastpath_device(const struct fastpath *fastpath, size_t index, struct device_status *status)
{
	return devices_status(fastpath->devices, index, status);
}

static uint64_t sum_column(const void *rows, size_t row_size, size_t row_count, size_t column)
{
	uint64_t total = 0;

	for (size_t i = 0; i < row_count; i++) {
		const uint64_t *row = (const uint64_t *)((const char *)rows + i * row_size);

		total += __atomic_load_n(&row[column], __ATOMIC_RELAXED);
	}
	return total;
}

uint64_t fastpath_drops(const struct fastpath *fastpath, enum drop_reason reason)
{
	return sum_column(fastpath->program.drops, sizeof(struct drops),
			  fastpath->program.row_count, drop_index(reason));
}

uint64_t fastpath_counter(const struct fastpath *fastpath, enum event_counter counter)
{
	return sum_column(fastpath->program.counters, sizeof(struct counters),
			  fastpath->program.row_count, counter);
}
