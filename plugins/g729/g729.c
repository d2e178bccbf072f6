/*
 * G.729 with annexes A and B. bcg729 is under the GPL, version 3 or later, and so is the shared
 * object built from this file; see docs/codec-plugins.md.
 */
#include <bcg729/decoder.h>
#include <bcg729/encoder.h>
#include <stddef.h>

#include "codec_plugin.h"

enum {
	FRAME_BYTES = 10,
	SID_BYTES = 2
};

static void *decoder_new(uint32_t sample_rate_hz)
{
	(void)sample_rate_hz;
	return initBcg729DecoderChannel();
}

static void decoder_free(void *decoder)
{
	closeBcg729DecoderChannel(decoder);
}

static bool decode(void *decoder, const struct codec_frame *frame, int16_t *samples, uint32_t count)
{
	bool erased = !frame->size;
	bool in_pause = frame->kind == CODEC_FRAME_SID || frame->kind == CODEC_FRAME_NO_DATA;

	(void)count;
	bcg729Decoder(decoder, erased ? NULL : frame->data, frame->size, erased, in_pause, false,
		      samples);
	return true;
}

static void *encoder_new(uint32_t sample_rate_hz, bool dtx)
{
	(void)sample_rate_hz;
	return initBcg729EncoderChannel(dtx);
}

static void encoder_free(void *encoder)
{
	closeBcg729EncoderChannel(encoder);
}

static void encode(void *encoder, const struct codec_controls *controls, const int16_t *samples,
		   uint32_t count, uint8_t *out, struct codec_frame *frame)
{
	uint8_t size = 0;

	(void)controls;
	(void)count;
	bcg729Encoder(encoder, samples, out, &size);
	frame->size = size;
	if (size)
		frame->kind = size == SID_BYTES ? CODEC_FRAME_SID : CODEC_FRAME_SPEECH;
}

const struct codec_plugin iqgate_codec = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "G729",
	.clock_rate_hz = 8000,
	.sample_rates_hz = { 8000 },
	.frame_ms = 10,
	.frame_bytes = FRAME_BYTES,
	.sid_bytes = SID_BYTES,
	.decoder_cost = 600,
	.encoder_cost = 3000,
	.decoder_new = decoder_new,
	.decoder_free = decoder_free,
	.decode = decode,
	.encoder_new = encoder_new,
	.encoder_free = encoder_free,
	.encode = encode,
};
