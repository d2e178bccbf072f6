/* Opus, in mono. libopus mixes a stereo packet down, and conceals when given none. */
#include <opus/opus.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "codec/builtin.h"

enum {
	COMPLEXITY = 5,		   /* of 10 */
	EXPECTED_LOSS_PERCENT = 5, /* the encoder adds no error correction unless it expects loss */
};

struct encoder {
	OpusEncoder *opus;
	struct codec_controls controls; /* those in force */
};

static void *decoder_new(uint32_t sample_rate_hz)
{
	return opus_decoder_create(sample_rate_hz, 1, NULL);
}

static void decoder_free(void *decoder)
{
	opus_decoder_destroy(decoder);
}

static bool decode(void *decoder, const struct codec_frame *frame, int16_t *samples, uint32_t count)
{
	return opus_decode(decoder, frame->size ? frame->data : NULL, frame->size, samples, count,
			   0) == (int)count;
}

static void *encoder_new(uint32_t sample_rate_hz, bool dtx)
{
	struct encoder *encoder = calloc(1, sizeof(*encoder));

	if (!encoder)
		return NULL;
	encoder->opus = opus_encoder_create(sample_rate_hz, 1, OPUS_APPLICATION_VOIP, NULL);
	if (!encoder->opus) {
		free(encoder);
		return NULL;
	}
	opus_encoder_ctl(encoder->opus, OPUS_SET_COMPLEXITY(COMPLEXITY));
	opus_encoder_ctl(encoder->opus, OPUS_SET_SIGNAL(OPUS_SIGNAL_VOICE));
	opus_encoder_ctl(encoder->opus, OPUS_SET_DTX(dtx));
	return encoder;
}

static void encoder_free(void *state)
{
	struct encoder *encoder = state;

	opus_encoder_destroy(encoder->opus);
	free(encoder);
}

static void apply(OpusEncoder *opus, const struct codec_controls *controls)
{
	static const int bandwidths[] = {
		[CODEC_NARROWBAND] = OPUS_BANDWIDTH_NARROWBAND,
		[CODEC_WIDEBAND] = OPUS_BANDWIDTH_WIDEBAND,
		[CODEC_SUPER_WIDEBAND] = OPUS_BANDWIDTH_SUPERWIDEBAND,
		[CODEC_FULLBAND] = OPUS_BANDWIDTH_FULLBAND,
	};
	int loss_percent = controls->error_correction ? EXPECTED_LOSS_PERCENT : 0;

	opus_encoder_ctl(opus, OPUS_SET_BITRATE(controls->rate_bits_per_s));
	opus_encoder_ctl(opus, OPUS_SET_MAX_BANDWIDTH(bandwidths[controls->bandwidth]));
	opus_encoder_ctl(opus, OPUS_SET_VBR(!controls->constant_rate));
	opus_encoder_ctl(opus, OPUS_SET_INBAND_FEC(controls->error_correction));
	opus_encoder_ctl(opus, OPUS_SET_PACKET_LOSS_PERC(loss_percent));
}

static void encode(void *state, const struct codec_controls *controls, const int16_t *samples,
		   uint32_t count, uint8_t *out, struct codec_frame *frame)
{
	struct encoder *encoder = state;

	if (memcmp(controls, &encoder->controls, sizeof(*controls)) != 0) {
		apply(encoder->opus, controls);
		encoder->controls = *controls;
	}

	int size = opus_encode(encoder->opus, samples, count, out, CODEC_MAX_FRAME_BYTES);

	if (size > (controls->dtx ? OPUS_PAUSE_BYTES : 0)) {
		frame->kind = CODEC_FRAME_SPEECH;
		frame->size = size;
	}
}

const struct codec_plugin builtin_opus = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "OPUS",
	.clock_rate_hz = 48000,
	.sample_rates_hz = { 8000, 12000, 16000, 24000, 48000 },
	.decoder_cost = 1400,
	.encoder_cost = 7000,
	.decoder_new = decoder_new,
	.decoder_free = decoder_free,
	.decode = decode,
	.encoder_new = encoder_new,
	.encoder_free = encoder_free,
	.encode = encode,
};
