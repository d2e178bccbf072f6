/* DTMF as sound (ITU-T Q.23), at any sample rate. Digits are the event codes of RFC 4733 3.2. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	TONE_DIGITS = 16,
	TONE_NONE = -1,
};

struct tone {
	uint32_t phases[2];
	int32_t phase_rates[2];
	int16_t amplitude;
};

/* `volume` is in -dBm0. What is no digit is silent. */
void tone_start(struct tone *tone, unsigned int digit, unsigned int volume,
		uint32_t sample_rate_hz);
void tone_play(struct tone *tone, int16_t *samples, size_t count);

struct tone_detector;

struct tone_detector *tone_detector_new(uint32_t sample_rate_hz);
void tone_detector_free(struct tone_detector *detector);
void tone_detector_listen(struct tone_detector *detector, const int16_t *samples, size_t count);

/* The digit that has begun since the last call, else TONE_NONE. */
int tone_detector_take(struct tone_detector *detector, unsigned int *volume);

/* Whether the digit that was taken last is still sounding. */
bool tone_detector_holds(const struct tone_detector *detector);
