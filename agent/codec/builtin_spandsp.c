/* G.711 and G.722. Neither has concealment of its own, so spandsp's pitch repetition serves. */
#include <stdlib.h>
#include <string.h>

#include <spandsp.h>

#include "base/macros.h"
#include "codec/builtin.h"

enum {
	RATE_BITS_PER_S = 64000
};

struct decoder {
	plc_state_t concealment;
	g722_decode_state_t *g722;
};

static void *g711_decoder_new(uint32_t sample_rate_hz UNUSED)
{
	struct decoder *decoder = calloc(1, sizeof(*decoder));

	if (decoder)
		plc_init(&decoder->concealment);
	return decoder;
}

/* Left to itself, spandsp 0.0.6 turns this ring with a memcpy() whose ends overlap. */
static void unwind_history(plc_state_t *concealment)
{
	int16_t oldest_first[PLC_HISTORY_LEN];

	for (size_t i = 0; i < PLC_HISTORY_LEN; i++)
		oldest_first[i] =
			concealment->history[(concealment->buf_ptr + i) % PLC_HISTORY_LEN];
	memcpy(concealment->history, oldest_first, sizeof(oldest_first));
	concealment->buf_ptr = 0;
}

/* Remembers the samples of a good frame, or makes them up for any other. */
static bool conceal(struct decoder *decoder, const struct codec_frame *frame, int16_t *samples,
		    uint32_t count)
{
	if (frame->size) {
		plc_rx(&decoder->concealment, samples, count);
	} else {
		unwind_history(&decoder->concealment);
		plc_fillin(&decoder->concealment, samples, count);
	}
	return true;
}

static bool pcmu_decode(void *decoder, const struct codec_frame *frame, int16_t *samples,
			uint32_t count)
{
	for (size_t i = 0; i < frame->size; i++)
		samples[i] = ulaw_to_linear(frame->data[i]);
	return conceal(decoder, frame, samples, count);
}

static bool pcma_decode(void *decoder, const struct codec_frame *frame, int16_t *samples,
			uint32_t count)
{
	for (size_t i = 0; i < frame->size; i++)
		samples[i] = alaw_to_linear(frame->data[i]);
	return conceal(decoder, frame, samples, count);
}

/* G.711 keeps no state, but NULL would mean failure. */
static void *g711_encoder_new(uint32_t sample_rate_hz UNUSED, bool dtx UNUSED)
{
	return malloc(1);
}

static void pcmu_encode(void *encoder UNUSED, const struct codec_controls *controls UNUSED,
			const int16_t *samples, uint32_t count, uint8_t *out,
			struct codec_frame *frame)
{
	for (size_t i = 0; i < count; i++)
		out[i] = linear_to_ulaw(samples[i]);
	frame->kind = CODEC_FRAME_SPEECH;
	frame->size = count;
}

static void pcma_encode(void *encoder UNUSED, const struct codec_controls *controls UNUSED,
			const int16_t *samples, uint32_t count, uint8_t *out,
			struct codec_frame *frame)
{
	for (size_t i = 0; i < count; i++)
		out[i] = linear_to_alaw(samples[i]);
	frame->kind = CODEC_FRAME_SPEECH;
	frame->size = count;
}

static void *wideband_decoder_new(uint32_t sample_rate_hz)
{
	struct decoder *decoder = g711_decoder_new(sample_rate_hz);

	if (!decoder)
		return NULL;
	decoder->g722 = g722_decode_init(NULL, RATE_BITS_PER_S, 0);
	if (!decoder->g722) {
		free(decoder);
		return NULL;
	}
	return decoder;
}

static void wideband_decoder_free(void *state)
{
	struct decoder *decoder = state;

	g722_decode_free(decoder->g722);
	free(decoder);
}

static bool wideband_decode(void *state, const struct codec_frame *frame, int16_t *samples,
			    uint32_t count)
{
	struct decoder *decoder = state;

	if (frame->size)
		g722_decode(decoder->g722, samples, frame->data, frame->size);
	return conceal(decoder, frame, samples, count);
}

static void *wideband_encoder_new(uint32_t sample_rate_hz UNUSED, bool dtx UNUSED)
{
	return g722_encode_init(NULL, RATE_BITS_PER_S, 0);
}

static void wideband_encoder_free(void *encoder)
{
	g722_encode_free(encoder);
}

static void wideband_encode(void *encoder, const struct codec_controls *controls UNUSED,
			    const int16_t *samples, uint32_t count, uint8_t *out,
			    struct codec_frame *frame)
{
	frame->kind = CODEC_FRAME_SPEECH;
	frame->size = g722_encode(encoder, out, samples, count);
}

const struct codec_plugin builtin_pcmu = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "PCMU",
	.clock_rate_hz = 8000,
	.sample_rates_hz = { 8000 },
	.decoder_cost = 25,
	.encoder_cost = 25,
	.decoder_new = g711_decoder_new,
	.decoder_free = free,
	.decode = pcmu_decode,
	.encoder_new = g711_encoder_new,
	.encoder_free = free,
	.encode = pcmu_encode,
};

const struct codec_plugin builtin_pcma = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "PCMA",
	.clock_rate_hz = 8000,
	.sample_rates_hz = { 8000 },
	.decoder_cost = 25,
	.encoder_cost = 25,
	.decoder_new = g711_decoder_new,
	.decoder_free = free,
	.decode = pcma_decode,
	.encoder_new = g711_encoder_new,
	.encoder_free = free,
	.encode = pcma_encode,
};

const struct codec_plugin builtin_g722 = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "G722",
	.clock_rate_hz = 8000,
	.sample_rates_hz = { 16000 },
	.decoder_cost = 650,
	.encoder_cost = 900,
	.decoder_new = wideband_decoder_new,
	.decoder_free = wideband_decoder_free,
	.decode = wideband_decode,
	.encoder_new = wideband_encoder_new,
	.encoder_free = wideband_encoder_free,
	.encode = wideband_encode,
};
