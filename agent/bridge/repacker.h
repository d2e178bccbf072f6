/*
 * Moves frames into payloads of another framing or length, and decodes nothing. Until a packet has
 * to be cut or joined, each keeps its place in the sequence, so the receiver sees loss as it was.
 */
#pragma once

#include "bridge/passage.h"

/* All zero is an empty one. */
struct repacker {
	bool regroups; /* from now on every packet takes the next sequence number */
	bool marker, in_pause;
	const struct bridge_route *route; /* of the frames that wait */
	uint32_t timestamp, ticks;
	uint64_t due_ns;
	size_t count, stored_bytes;
	struct codec_frame frames[PAYLOAD_MAX_FRAMES];
	uint8_t storage[RTP_MAX_PAYLOAD_BYTES];
};

/* `rtp` has the numbers under which it would be relayed. */
enum bridge_result repacker_take(struct repacker *repacker, struct passage *passage,
				 const struct bridge_route *route, const struct rtp *rtp,
				 uint64_t now_ns);

static inline uint64_t repacker_deadline_ns(const struct repacker *repacker)
{
	return repacker->count ? repacker->due_ns : UINT64_MAX;
}

/* Sends the frames that wait for more. */
void repacker_flush(struct repacker *repacker, struct passage *passage, uint64_t now_ns);
