/*
 * A plug-in for the tests, built once as it is and once with each FAULT. It calls itself EVS, but
 * a frame holds only the first sample and the controls, so that a test can see what it was told.
 */
#include <stdlib.h>
#include <string.h>

#include "codec_plugin.h"

enum {
	none,
	newer,
	incomplete
};

#ifndef FAULT
#define FAULT none
#endif

static const uint32_t primary_rates[] = { 5900, 7200, 8000, 9600, 13200, 16400, 24400 };

static void *decoder_new(uint32_t sample_rate_hz)
{
	(void)sample_rate_hz;
	return malloc(1);
}

static void *encoder_new(uint32_t sample_rate_hz, bool dtx)
{
	(void)dtx;
	return decoder_new(sample_rate_hz);
}

static bool decode(void *decoder, const struct codec_frame *frame, int16_t *samples, uint32_t count)
{
	(void)decoder;
	memset(samples, 0, count * sizeof(*samples));
	if (frame->size)
		memcpy(samples, frame->data, sizeof(*samples));
	return true;
}

static void encode(void *encoder, const struct codec_controls *controls, const int16_t *samples,
		   uint32_t count, uint8_t *out, struct codec_frame *frame)
{
	(void)encoder;
	(void)count;
	frame->kind = CODEC_FRAME_SPEECH;
	frame->primary = controls->primary;
	frame->size = (controls->rate_bits_per_s / 50 + 7) / 8;
	frame->type = controls->mode;
	for (size_t i = 0; controls->primary && i < sizeof(primary_rates) / sizeof(uint32_t); i++)
		if (primary_rates[i] == controls->rate_bits_per_s)
			frame->type = i;
	memset(out, 0, frame->size);
	memcpy(out, samples, sizeof(*samples));
	memcpy(out + sizeof(*samples), controls, sizeof(*controls));
}

const struct codec_plugin iqgate_codec = {
	.version = CODEC_PLUGIN_VERSION + (FAULT == newer),
	.encoding = "EVS",
	.clock_rate_hz = 16000,
	.sample_rates_hz = { 8000, 16000, 32000, 48000 },
	.decoder_cost = 1,
	.encoder_cost = 1,
	.decoder_new = decoder_new,
	.decoder_free = free,
	.decode = decode,
	.encoder_new = encoder_new,
	.encoder_free = free,
	.encode = FAULT == incomplete ? NULL : encode,
};
