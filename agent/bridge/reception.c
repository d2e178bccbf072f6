#include "bridge/reception.h"

#include <stdlib.h>

#include "base/macros.h"

enum {
	MAX_DROPOUT = 3000, /* RFC 3550 A.1 */
	MAX_MISORDER = 100,
	RECENT_BITS = 64,
};

/* RFC 3550 A.8. A step of more than a second is a leap of the timestamp, and no jitter. */
static void measure_jitter(struct reception *reception, const struct rtp *rtp, uint32_t clock_hz,
			   uint64_t now_ns)
{
	const uint32_t transit = ticks_of_ns(now_ns, clock_hz) - rtp->timestamp;
	const int64_t change = llabs((int32_t)(transit - reception->transit));

	if (clock_hz != reception->clock_hz)
		reception->jitter_16ths = 0;
	else if (change < clock_hz)
		reception->jitter_16ths += change - (reception->jitter_16ths + 8) / 16;
	reception->clock_hz = clock_hz;
	reception->transit = transit;
}

void reception_count(struct reception *reception, const struct rtp *rtp, enum ecn_mark mark,
		     uint32_t clock_hz, uint64_t now_ns)
{
	int step = (int16_t)(rtp->sequence - reception->highest_sequence);
	const bool is_known = reception->started && rtp->ssrc == reception->ssrc;
	const bool leaps = step > MAX_DROPOUT || step < -MAX_MISORDER;
	const bool confirms = reception->has_leapt && rtp->sequence == reception->after_leap;

	reception->has_leapt = leaps;
	reception->after_leap = rtp->sequence + 1;
	if (is_known && leaps && !confirms)
		return;
	if (!is_known || leaps) {
		*reception = (struct reception){
			.started = true,
			.ssrc = rtp->ssrc,
			.first_sequence = rtp->sequence,
			.highest_sequence = rtp->sequence,
		};
		step = 0;
	}
	if (step > 0) {
		reception->highest_sequence += step;
		reception->recent = step < RECENT_BITS ? reception->recent << step : 0;
		step = 0;
	}

	const uint64_t bit = -step < RECENT_BITS ? 1ull << -step : 0;

	reception->marks[mark]++;
	if (reception->recent & bit) {
		reception->duplicates++;
		return;
	}
	reception->recent |= bit;
	reception->received++;
	if (clock_hz)
		measure_jitter(reception, rtp, clock_hz, now_ns);
}

static uint32_t expected(const struct reception *reception)
{
	return reception->highest_sequence - reception->first_sequence + 1;
}

uint32_t reception_lost(const struct reception *reception)
{
	return expected(reception) - MIN(reception->received, expected(reception));
}

uint8_t reception_take_fraction_lost(struct reception *reception)
{
	const uint64_t due = expected(reception) - reception->expected_before;
	const uint64_t came = reception->received - reception->received_before;

	reception->expected_before = expected(reception);
	reception->received_before = reception->received;
	return came < due ? MIN((due - came) * 256 / due, UINT8_MAX) : 0;
}

uint32_t reception_jitter_ms(const struct reception *reception)
{
	return reception->clock_hz
		       ? rescale(reception->jitter_16ths / 16, reception->clock_hz, 1000)
		       : 0;
}
