/* Relayed TCP that came through the host's stack, and the "too big" that routers answer it with. */
#pragma once

#include "slowpath/forwarder.h"

/* One segment, which offload or reassembly may have left longer than any link takes. */
struct cutter {
	const struct host_datagram *whole;
	size_t header_bytes;
	size_t done_bytes; /* of its payload */
	bool is_finished;
};

/* Checks the segment, using the buffer of `on`. */
enum drop_reason cutter_start(struct cutter *cutter, platform *on,
			      const struct host_datagram *whole);

/* Makes the frame of the next piece, which fits any IPv6 link. False after the last. */
bool cutter_next(struct cutter *cutter, platform *on, struct packet *packet);

/* What an ICMP error says of a segment that we sent. */
struct too_big {
	struct transport_address ours, theirs;
	uint32_t sequence; /* in network order */
	uint32_t mtu;
};

/* False for any other message, and for a damaged one. */
bool too_big_read(const struct host_datagram *message, struct too_big *error);

/* Tells the segment's first sender, if `flow`, the port that it left by, relays such segments. */
void too_big_pass_on(struct sender *sender, uint32_t flow, const struct too_big *error);
