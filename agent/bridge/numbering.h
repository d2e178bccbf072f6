/*
 * The SSRC, sequence numbers and timestamps that one receiver sees. They start as the sender's own,
 * so that the bridge can take over from a relay, and then run on whatever the sender does.
 */
#pragma once

#include "bridge/rtp.h"

struct numbering {
	bool started;
	uint32_t ssrc;
	uint16_t next_sequence;

	/* The last packet that was placed: as it came, when it came, and where it was put. */
	uint32_t source_ssrc, source_timestamp, source_clock_hz;
	uint64_t placed_ns;
	uint32_t timestamp, clock_hz;
};

/*
 * Sets `timestamp` to where the packet belongs. False if it does not follow from the last one, as
 * after a new SSRC or a leap: it is then placed by the time that has passed.
 */
bool numbering_place(struct numbering *numbering, const struct rtp *rtp, uint32_t source_clock_hz,
		     uint32_t clock_hz, uint64_t now_ns);

/* Notes where a packet was put by other means. */
void numbering_note(struct numbering *numbering, const struct rtp *rtp, uint32_t timestamp,
		    uint64_t now_ns);

/* The timestamp of this moment, for a sender report. */
uint32_t numbering_now(const struct numbering *numbering, uint64_t now_ns);
