#include "slowpath/ways.h"

#include "bpf/flow.h"
#include "bpf/latch.h"

enum {
	LOOPBACK_INTERFACE = 1
};

struct way_back way_back_of(platform *on, const struct packet *packet)
{
	struct way_back way = { .source = packet_source(packet) };

	learn_path(on, packet, &way.path);
	/* A socket bound to lo cannot reach the IPv6 address of another link. */
	if (way.path.kind == PATH_KERNEL && way.path.interface == LOOPBACK_INTERFACE)
		way.path.interface = 0;
	return way;
}

void ways_remember(struct ways *ways, const struct way_back *way)
{
	size_t newer = 0;

	while (newer < MAX_WAYS_BACK - 1 &&
	       !transport_address_equal(&ways->heard[newer].source, &way->source))
		newer++;
	memmove(&ways->heard[1], &ways->heard[0], newer * sizeof(*way));
	ways->heard[0] = *way;
}

struct path ways_find(const struct ways *ways, const platform *on,
		      const struct transport_address *destination)
{
	for (size_t i = 0; i < ways->routes.count; i++) {
		const struct leg_route *route = &ways->routes.entries[i];
		const struct next_hop *next_hop = next_hop_at(on, route->next_hop);
		struct path path;

		if (next_hop && transport_address_equal(&route->destination, destination) &&
		    READ_PUBLISHED(&path, next_hop->path, next_hop->generation) &&
		    path.kind != PATH_NONE)
			return path;
	}
	for (size_t i = 0; i < MAX_WAYS_BACK; i++)
		if (transport_address_equal(&ways->heard[i].source, destination))
			return ways->heard[i].path;
	return (struct path){ .kind = PATH_NONE };
}
