/* Writes what admission found out into a frame, and reads it back in the worker that gets it. */
#pragma once

#include "packet.h"

INLINE bool write_stamp(platform *on, const struct packet *packet)
{
	const struct stamp stamp = {
		.flow = packet->flow,
		.interface = packet->interface,
		.rule_flags = packet->rule.flags,
		.traffic_class = packet->traffic_class,
		.contexts_left_behind = packet->contexts_left_behind,
		.checksum = packet->checksum,
	};
	__u8 *start = frame_start(on);

	if (start + sizeof(stamp) > frame_end(on))
		return false;
	__builtin_memcpy(start, &stamp, sizeof(stamp));
	return true;
}

/* For a parsed packet. */
INLINE void read_stamp(platform *on, struct packet *packet)
{
	struct stamp stamp = {};

	frame_read(on, 0, &stamp, sizeof(stamp));
	packet->flow = stamp.flow;
	packet->interface = stamp.interface;
	packet->rule.flags = stamp.rule_flags;
	packet->traffic_class = stamp.traffic_class;
	packet->contexts_left_behind = stamp.contexts_left_behind;
	packet->checksum = stamp.checksum;
	packet->progress = PROGRESS_PAST_FILTER;
}
