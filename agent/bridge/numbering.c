#include "bridge/numbering.h"

#include "base/macros.h"

enum {
	LEAP_MS = 1000, /* a timestamp that strays further from the clock has leapt */
	GRID_MS = 20,
};

void numbering_note(struct numbering *numbering, const struct rtp *rtp, uint32_t timestamp,
		    uint64_t now_ns)
{
	numbering->source_ssrc = rtp->ssrc;
	numbering->source_timestamp = rtp->timestamp;
	numbering->placed_ns = now_ns;
	numbering->timestamp = timestamp;
}

bool numbering_place(struct numbering *numbering, const struct rtp *rtp, uint32_t source_clock_hz,
		     uint32_t clock_hz, uint64_t now_ns)
{
	const int64_t elapsed_ms = (int64_t)((now_ns - numbering->placed_ns) / NS_PER_MS);
	const int32_t step = (int32_t)(rtp->timestamp - numbering->source_timestamp);
	const bool follows = numbering->started && rtp->ssrc == numbering->source_ssrc &&
			     source_clock_hz == numbering->source_clock_hz &&
			     step >= -ticks_of_ms(LEAP_MS, source_clock_hz) &&
			     step <= ticks_of_ms(elapsed_ms + LEAP_MS, source_clock_hz);
	/* RFC 7160 4.2: the time up to a change of clock is counted by the old one. */
	const uint32_t old_clock_hz = numbering->clock_hz ?: clock_hz;
	uint32_t timestamp = numbering->timestamp;

	if (follows) {
		timestamp += rescale(step, source_clock_hz, old_clock_hz);
	} else if (numbering->started) {
		timestamp += ticks_of_ms(MAX((elapsed_ms + GRID_MS / 2) / GRID_MS, 1) * GRID_MS,
					 old_clock_hz);
	} else {
		numbering->started = true;
		numbering->ssrc = rtp->ssrc;
		numbering->next_sequence = rtp->sequence;
		timestamp = rtp->timestamp;
	}
	numbering->source_clock_hz = source_clock_hz;
	numbering->clock_hz = clock_hz;
	numbering_note(numbering, rtp, timestamp, now_ns);
	return follows;
}

uint32_t numbering_now(const struct numbering *numbering, uint64_t now_ns)
{
	return numbering->timestamp +
	       ticks_of_ns(now_ns - numbering->placed_ns, numbering->clock_hz);
}
