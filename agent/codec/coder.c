#include "codec/coder.h"

#include <stdlib.h>

#include "codec/builtin.h"
#include "codec/modes.h"

enum {
	LONGEST_CONCEALMENT_MS = 20,
	OPUS_SHORTEST_TICKS = 120
};

struct codec_decoder {
	const struct codec_plugin *codec;
	void *state;
	uint32_t sample_rate_hz, clock_rate_hz;
	uint32_t frame_ticks; /* 0 if frames are of any length */
	uint32_t step_ticks;  /* concealment lasts a multiple of this */
	bool in_pause;
};

struct codec_encoder {
	const struct codec_plugin *codec;
	void *state;
	uint32_t sample_rate_hz, rate_bits_per_s;
	struct codec_format format;
	struct mode_control modes;
};

/* EVS without a plug-in is its AMR-WB IO mode. */
static const struct codec_plugin *codec_of(const struct codec_library *library,
					   const struct codec_format *format)
{
	const struct codec_plugin *codec =
		codec_library_find(library, format->encoding, format->clock_rate_hz);

	if (!codec && format->id == CODEC_EVS)
		return codec_library_find(library, builtin_amr_wb.encoding, format->clock_rate_hz);
	return codec;
}

/* The lowest sample rate that loses nothing of `wanted_hz`, else the highest. */
static uint32_t rate_for(const struct codec_plugin *codec, uint32_t wanted_hz)
{
	uint32_t rate_hz = 0;

	for (size_t i = 0; i < ARRAY_SIZE(codec->sample_rates_hz) && rate_hz < wanted_hz; i++)
		rate_hz = MAX(rate_hz, codec->sample_rates_hz[i]);
	return rate_hz;
}

uint32_t codec_sample_rate_hz(const struct codec_library *library,
			      const struct codec_format *format, const struct codec_format *other)
{
	const struct codec_plugin *ours = codec_of(library, format);
	const struct codec_plugin *theirs = codec_of(library, other);

	return ours ? rate_for(ours, theirs ? rate_for(theirs, UINT32_MAX) : UINT32_MAX) : 0;
}

uint32_t codec_decoder_cost(const struct codec_library *library, const struct codec_format *format)
{
	const struct codec_plugin *codec = codec_of(library, format);

	return codec ? codec->decoder_cost : 0;
}

uint32_t codec_encoder_cost(const struct codec_library *library, const struct codec_format *format)
{
	const struct codec_plugin *codec = codec_of(library, format);

	return codec ? codec->encoder_cost : 0;
}

struct codec_decoder *codec_decoder_new(const struct codec_library *library,
					const struct codec_format *format, uint32_t sample_rate_hz)
{
	const struct codec_plugin *codec = codec_of(library, format);
	struct codec_decoder *decoder = codec ? malloc(sizeof(*decoder)) : NULL;

	if (!decoder)
		return NULL;
	*decoder = (struct codec_decoder){
		.codec = codec,
		.state = codec->decoder_new(sample_rate_hz),
		.sample_rate_hz = sample_rate_hz,
		.clock_rate_hz = format->clock_rate_hz,
		.frame_ticks = format->clock_rate_hz / 1000 * format->frame_ms,
		.step_ticks = format->id == CODEC_OPUS ? OPUS_SHORTEST_TICKS : 1,
	};
	if (!decoder->state) {
		free(decoder);
		return NULL;
	}
	return decoder;
}

void codec_decoder_free(struct codec_decoder *decoder)
{
	if (!decoder)
		return;
	decoder->codec->decoder_free(decoder->state);
	free(decoder);
}

static size_t samples_of(const struct codec_decoder *decoder, uint32_t ticks)
{
	return (uint64_t)ticks * decoder->sample_rate_hz / decoder->clock_rate_hz;
}

static size_t stand_in(struct codec_decoder *decoder, uint32_t ticks, int16_t *samples)
{
	const struct codec_frame missing = {
		.ticks = ticks,
		.kind = decoder->in_pause ? CODEC_FRAME_NO_DATA : CODEC_FRAME_LOST,
	};
	size_t count = MIN(samples_of(decoder, ticks), (size_t)CODEC_MAX_SAMPLES);

	if (count && !decoder->codec->decode(decoder->state, &missing, samples, count))
		memset(samples, 0, count * sizeof(*samples));
	return count;
}

size_t codec_decode(struct codec_decoder *decoder, const struct codec_frame *frame,
		    int16_t samples[CODEC_MAX_SAMPLES], bool *corrupt)
{
	uint32_t ticks = decoder->frame_ticks ? decoder->frame_ticks : frame->ticks;
	size_t count = samples_of(decoder, ticks);

	*corrupt = false;
	if (!frame->size)
		return stand_in(decoder, ticks, samples);
	if (count > CODEC_MAX_SAMPLES ||
	    !decoder->codec->decode(decoder->state, frame, samples, count)) {
		*corrupt = true;
		return stand_in(decoder, ticks, samples);
	}
	decoder->in_pause = frame->kind == CODEC_FRAME_SID;
	return count;
}

size_t codec_conceal(struct codec_decoder *decoder, uint32_t ticks,
		     int16_t samples[CODEC_MAX_SAMPLES])
{
	if (decoder->frame_ticks)
		return stand_in(decoder, decoder->frame_ticks, samples);
	ticks = MIN(ticks, decoder->clock_rate_hz / 1000 * LONGEST_CONCEALMENT_MS);
	return stand_in(decoder, roundup(ticks, decoder->step_ticks), samples);
}

bool codec_decoder_in_pause(const struct codec_decoder *decoder)
{
	return decoder->in_pause;
}

struct codec_encoder *codec_encoder_new(const struct codec_library *library,
					const struct codec_format *format, uint32_t sample_rate_hz)
{
	const struct codec_plugin *codec = codec_of(library, format);
	struct codec_encoder *encoder = codec ? malloc(sizeof(*encoder)) : NULL;

	if (!encoder)
		return NULL;
	*encoder = (struct codec_encoder){
		.codec = codec,
		.state = codec->encoder_new(sample_rate_hz, format->dtx),
		.sample_rate_hz = sample_rate_hz,
		.format = *format,
	};
	if (!encoder->state) {
		free(encoder);
		return NULL;
	}
	mode_control_start(&encoder->modes,
			   format->id == CODEC_EVS && codec_library_find(library, format->encoding,
									 format->clock_rate_hz));
	return encoder;
}

void codec_encoder_free(struct codec_encoder *encoder)
{
	if (!encoder)
		return;
	encoder->codec->encoder_free(encoder->state);
	free(encoder);
}

bool codec_encoder_update(struct codec_encoder *encoder, const struct codec_format *format)
{
	if (strcmp(format->encoding, encoder->format.encoding) != 0 ||
	    format->clock_rate_hz != encoder->format.clock_rate_hz)
		return false;
	if (format->dtx != encoder->format.dtx) {
		void *state = encoder->codec->encoder_new(encoder->sample_rate_hz, format->dtx);

		if (!state)
			return false;
		encoder->codec->encoder_free(encoder->state);
		encoder->state = state;
	}
	/* A request made in one mode of EVS must not undo the controller's switch to the other. */
	if (format->evs.amr_wb_io != encoder->format.evs.amr_wb_io)
		encoder->modes.request = CODEC_NO_REQUEST;
	encoder->format = *format;
	return true;
}

size_t codec_encoder_packet_samples(const struct codec_encoder *encoder)
{
	return encoder->sample_rate_hz / 1000 * codec_packet_ms(&encoder->format);
}

void codec_encode(struct codec_encoder *encoder, const int16_t *samples, struct payload *payload)
{
	const struct codec_format *format = &encoder->format;
	uint32_t packet_ms = codec_packet_ms(format);
	uint32_t frame_ms = format->frame_ms ? format->frame_ms : packet_ms;
	uint32_t frame_samples = encoder->sample_rate_hz / 1000 * frame_ms;
	size_t used = 0;

	payload->request = CODEC_NO_REQUEST;
	payload->frame_count = packet_ms / frame_ms;
	for (size_t i = 0; i < payload->frame_count; i++) {
		struct codec_controls controls = mode_control_next(&encoder->modes, format);
		struct codec_frame *frame = &payload->frames[i];

		*frame = (struct codec_frame){ .kind = CODEC_FRAME_NO_DATA };
		encoder->codec->encode(encoder->state, &controls, samples + i * frame_samples,
				       frame_samples, payload->storage + used, frame);
		if (frame->size > CODEC_MAX_FRAME_BYTES || used + frame->size > PAYLOAD_MAX_BYTES)
			*frame = (struct codec_frame){ .kind = CODEC_FRAME_NO_DATA };
		frame->data = payload->storage + used;
		frame->ticks = format->clock_rate_hz / 1000 * frame_ms;
		used += frame->size;
		encoder->rate_bits_per_s = controls.rate_bits_per_s;
	}
}

void codec_encoder_request(struct codec_encoder *encoder, uint8_t request)
{
	mode_control_request(&encoder->modes, &encoder->format, request);
}

void codec_encoder_limit_rate(struct codec_encoder *encoder, uint32_t rate_bits_per_s)
{
	encoder->modes.limit_bits_per_s = rate_bits_per_s;
}

uint32_t codec_encoder_rate(const struct codec_encoder *encoder)
{
	return encoder->rate_bits_per_s;
}
