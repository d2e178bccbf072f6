/*
 * What a worker does with one packet: the stages of bpf/, compiled natively, and the cases that XDP
 * leaves to it. A forwarder belongs to one thread.
 */
#pragma once

#include "slowpath/leg_table.h"

/* A datagram that came through the host's stack, and so has not been admitted by XDP. */
struct host_datagram {
	struct transport_address source, destination;
	uint32_t flow;
	uint32_t interface;
	uint8_t traffic_class;
	uint8_t hop_limit;
	bool reassembled;
	const uint8_t *payload;
	size_t payload_bytes;
};

struct forwarder;
struct too_big;

/* NULL, with errno set, on failure. */
struct forwarder *forwarder_new(const struct mapped_maps *maps, const struct outlet *outlet,
				struct exchange *exchange, uint32_t worker);
/* Its legs still use the outlet as they go. */
void forwarder_free(struct forwarder *forwarder);

struct leg_table *forwarder_legs(struct forwarder *forwarder);

/* A stamped frame, from XDP. */
void forwarder_take_diverted(struct forwarder *forwarder, const uint8_t *frame, size_t bytes);
/* A stamped frame, from another worker's outlet. */
void forwarder_take_handed_over(struct forwarder *forwarder, const uint8_t *frame, size_t bytes);
void forwarder_take_datagram(struct forwarder *forwarder, const struct host_datagram *datagram);
/* Here the payload begins with the TCP header. */
void forwarder_take_segment(struct forwarder *forwarder, const struct host_datagram *segment);
void forwarder_take_too_big(struct forwarder *forwarder, uint32_t flow,
			    const struct too_big *error);

/* When the conduit's bell rings. */
void forwarder_take_conduit(struct forwarder *forwarder);

/* Counts packets that were lost before they reached the forwarder. */
void forwarder_count_lost(struct forwarder *forwarder, enum drop_reason reason, uint64_t packets);
