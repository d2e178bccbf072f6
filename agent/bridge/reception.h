/* What has been received from one source, as RTCP reports it (RFC 3550 6.4.1, RFC 6679 5.1). */
#pragma once

#include "bridge/rtp.h"

struct reception {
	bool started;
	uint32_t ssrc;
	uint32_t first_sequence, highest_sequence; /* extended */
	uint64_t recent;			   /* bit n: highest_sequence - n has come */
	bool has_leapt;
	uint16_t after_leap;
	uint32_t received, duplicates;
	uint32_t marks[4]; /* by enum ecn_mark */
	uint32_t expected_before, received_before;
	uint32_t clock_hz, transit;
	uint32_t jitter_16ths; /* of a tick */
};

/*
 * Another SSRC starts afresh, and so does a leap in sequence that the next packet confirms. Without
 * a clock, jitter is left as it is.
 */
void reception_count(struct reception *reception, const struct rtp *rtp, enum ecn_mark mark,
		     uint32_t clock_hz, uint64_t now_ns);

uint32_t reception_lost(const struct reception *reception);

/* In 256ths, since the last call. */
uint8_t reception_take_fraction_lost(struct reception *reception);

uint32_t reception_jitter_ms(const struct reception *reception);
