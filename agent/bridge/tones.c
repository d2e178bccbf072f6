#include "bridge/tones.h"

#include <spandsp.h>
#include <speex/speex_resampler.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

enum {
	SPANDSP_RATE_HZ = 8000,
	DEFAULT_VOLUME = 10, /* for a sender that gives 0 */
	LOUDEST_VOLUME = 3,
	QUIETEST_VOLUME = 63,
	CHUNK_SAMPLES = 160,
};

static const char DIGITS[] = "0123456789*#ABCD";
static const char KEYPAD[] = "123A456B789C*0#D";
static const float ROWS_HZ[] = { 697, 770, 852, 941 };
static const float COLUMNS_HZ[] = { 1209, 1336, 1477, 1633 };

void tone_start(struct tone *tone, unsigned int digit, unsigned int volume, uint32_t sample_rate_hz)
{
	*tone = (struct tone){ 0 };
	if (digit >= TONE_DIGITS)
		return;

	const size_t key = strchr(KEYPAD, DIGITS[digit]) - KEYPAD;
	const float scale = (float)SPANDSP_RATE_HZ / (float)sample_rate_hz;

	tone->phase_rates[0] = dds_phase_rate(ROWS_HZ[key / 4] * scale);
	tone->phase_rates[1] = dds_phase_rate(COLUMNS_HZ[key % 4] * scale);
	/* Each of the two has half the power. */
	tone->amplitude = dds_scaling_dbm0(
		-3 - (float)(volume ? MAX(volume, LOUDEST_VOLUME) : DEFAULT_VOLUME));
}

void tone_play(struct tone *tone, int16_t *samples, size_t count)
{
	for (size_t i = 0; i < count; i++)
		samples[i] = (int16_t)(dds_mod(&tone->phases[0], tone->phase_rates[0],
					       tone->amplitude, 0) +
				       dds_mod(&tone->phases[1], tone->phase_rates[1],
					       tone->amplitude, 0));
}

struct tone_detector {
	dtmf_rx_state_t *receiver;
	SpeexResamplerState *resampler; /* or NULL */
	int begun;
	unsigned int volume;
	bool sounding;
};

static void note_change(void *user, int key, int level_dbm0, int duration UNUSED)
{
	struct tone_detector *detector = user;
	const char *digit = key ? strchr(DIGITS, key) : NULL;

	detector->sounding = digit;
	if (digit) {
		detector->begun = (int)(digit - DIGITS);
		detector->volume = MIN(MAX(-level_dbm0, 0), QUIETEST_VOLUME);
	}
}

struct tone_detector *tone_detector_new(uint32_t sample_rate_hz)
{
	struct tone_detector *detector = calloc(1, sizeof(*detector));
	const bool resamples = sample_rate_hz != SPANDSP_RATE_HZ;

	if (!detector)
		return NULL;
	detector->begun = TONE_NONE;
	detector->receiver = dtmf_rx_init(NULL, NULL, NULL);
	if (resamples)
		detector->resampler = speex_resampler_init(1, sample_rate_hz, SPANDSP_RATE_HZ,
							   SPEEX_RESAMPLER_QUALITY_MIN, NULL);
	if (!detector->receiver || (resamples && !detector->resampler)) {
		tone_detector_free(detector);
		return NULL;
	}
	dtmf_rx_set_realtime_callback(detector->receiver, note_change, detector);
	return detector;
}

void tone_detector_free(struct tone_detector *detector)
{
	if (!detector)
		return;
	if (detector->receiver)
		dtmf_rx_free(detector->receiver);
	if (detector->resampler)
		speex_resampler_destroy(detector->resampler);
	free(detector);
}

void tone_detector_listen(struct tone_detector *detector, const int16_t *samples, size_t count)
{
	if (!detector->resampler) {
		dtmf_rx(detector->receiver, samples, (int)count);
		return;
	}
	while (count) {
		int16_t narrow[CHUNK_SAMPLES];
		uint32_t used = count, made = CHUNK_SAMPLES;

		speex_resampler_process_int(detector->resampler, 0, samples, &used, narrow, &made);
		dtmf_rx(detector->receiver, narrow, (int)made);
		samples += used;
		count -= used;
	}
}

int tone_detector_take(struct tone_detector *detector, unsigned int *volume)
{
	const int digit = detector->begun;

	detector->begun = TONE_NONE;
	*volume = detector->volume;
	return digit;
}

bool tone_detector_holds(const struct tone_detector *detector)
{
	return detector->sounding && detector->begun == TONE_NONE;
}
