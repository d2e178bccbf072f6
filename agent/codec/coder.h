/*
 * Decoders and encoders of any format that codec_can_transcode() accepts. Samples are mono. Only
 * the constructors and codec_encoder_update() allocate; they return NULL or false if that fails.
 */
#pragma once

#include "codec/payload.h"

enum {
	CODEC_MAX_SAMPLES = 48 * CODEC_MAX_SENT_MS
}; /* in a frame, or in a packet that we send */

/*
 * The sample rate at which to code `format` when the other end of the transcoder has `other`.
 * Opus works at the other's rate, so that nothing need be resampled.
 */
uint32_t codec_sample_rate_hz(const struct codec_library *library,
			      const struct codec_format *format, const struct codec_format *other);

/* Microseconds of one core for a second of speech, on the machine of docs/performance.md. */
uint32_t codec_decoder_cost(const struct codec_library *library, const struct codec_format *format);
uint32_t codec_encoder_cost(const struct codec_library *library, const struct codec_format *format);

struct codec_decoder;

struct codec_decoder *codec_decoder_new(const struct codec_library *library,
					const struct codec_format *format, uint32_t sample_rate_hz);
void codec_decoder_free(struct codec_decoder *decoder);

/*
 * Writes the samples of a frame of any kind, frame->ticks long, and returns how many. A frame that
 * cannot be decoded, such as EVS primary without a plug-in, is concealed and sets `*corrupt`.
 */
size_t codec_decode(struct codec_decoder *decoder, const struct codec_frame *frame,
		    int16_t samples[CODEC_MAX_SAMPLES], bool *corrupt);

/*
 * Stands in for `ticks` that did not come: with comfort noise in a pause, else by concealment.
 * Returns how many samples it wrote, at most 20 ms. A codec with a frame_ms writes one frame
 * whatever is asked; Opus rounds up to 2.5 ms.
 */
size_t codec_conceal(struct codec_decoder *decoder, uint32_t ticks,
		     int16_t samples[CODEC_MAX_SAMPLES]);

/* Whether the last frame announced a pause, so that missing packets are no loss. */
bool codec_decoder_in_pause(const struct codec_decoder *decoder);

struct codec_encoder;

struct codec_encoder *codec_encoder_new(const struct codec_library *library,
					const struct codec_format *format, uint32_t sample_rate_hz);
void codec_encoder_free(struct codec_encoder *encoder);

/* Takes new parameters with no break in the sound. False for another codec: make a new encoder. */
bool codec_encoder_update(struct codec_encoder *encoder, const struct codec_format *format);

/* How many samples make a packet: codec_packet_ms() of them. */
size_t codec_encoder_packet_samples(const struct codec_encoder *encoder);

/* Encodes that many into frames for payload_pack(). In a pause they are SID or NO_DATA. */
void codec_encode(struct codec_encoder *encoder, const int16_t *samples, struct payload *payload);

/* Obeys the request of each payload from the side that we send to, CODEC_NO_REQUEST included. */
void codec_encoder_request(struct codec_encoder *encoder, uint8_t request);

/* A ceiling beside the requests, for Opus too: from RTCP or congestion. 0 lifts it. */
void codec_encoder_limit_rate(struct codec_encoder *encoder, uint32_t rate_bits_per_s);

/* The rate at which the last frame was encoded. */
uint32_t codec_encoder_rate(const struct codec_encoder *encoder);
