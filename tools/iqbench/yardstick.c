#include "yardstick.h"

#include <stdlib.h>
#include <time.h>

#include "base/clock.h"

struct stream {
	struct codec_decoder *decoder;
	struct codec_encoder *encoder;
};

struct yardstick {
	struct payload payloads[SPEECH_PACKETS]; /* for the decoders */
	int16_t *samples;			 /* for the encoders */
	uint64_t tick;
	uint32_t stream_count;
	struct stream streams[];
};

struct yardstick *yardstick_new(const struct codec_library *library, const struct speech *from,
				const struct speech *to, uint32_t stream_count,
				struct failure *failure)
{
	const uint32_t decoder_hz = codec_sample_rate_hz(library, &from->format, &to->format);
	const uint32_t encoder_hz = codec_sample_rate_hz(library, &to->format, &from->format);
	struct yardstick *yardstick =
		calloc(1, sizeof(*yardstick) + stream_count * sizeof(struct stream));

	if (!yardstick) {
		failure_set(failure, 0, "out of memory");
		return NULL;
	}
	for (size_t i = 0; i < SPEECH_PACKETS; i++)
		payload_unpack(&from->format, from->packets[i].bytes, from->packets[i].size,
			       &yardstick->payloads[i]);
	yardstick->samples = speech_samples(encoder_hz, failure);

	bool ready = yardstick->samples;

	while (ready && yardstick->stream_count < stream_count) {
		struct stream *stream = &yardstick->streams[yardstick->stream_count++];

		stream->decoder = codec_decoder_new(library, &from->format, decoder_hz);
		stream->encoder = codec_encoder_new(library, &to->format, encoder_hz);
		ready = (stream->decoder && stream->encoder) || fail(failure, "out of memory");
	}
	if (ready)
		return yardstick;
	yardstick_free(yardstick);
	return NULL;
}

void yardstick_free(struct yardstick *yardstick)
{
	for (uint32_t flow = 0; flow < yardstick->stream_count; flow++) {
		codec_decoder_free(yardstick->streams[flow].decoder);
		codec_encoder_free(yardstick->streams[flow].encoder);
	}
	free(yardstick->samples);
	free(yardstick);
}

uint64_t yardstick_step(struct yardstick *yardstick)
{
	const size_t packet_samples = codec_encoder_packet_samples(yardstick->streams->encoder);
	const uint64_t start_ns = clock_thread_cpu_ns();
	int16_t decoded[CODEC_MAX_SAMPLES];
	struct payload encoded;
	bool corrupt;

	for (uint32_t flow = 0; flow < yardstick->stream_count; flow++) {
		const struct stream *stream = &yardstick->streams[flow];
		const size_t place = speech_place(flow, yardstick->tick);
		const struct payload *payload = &yardstick->payloads[place];

		for (size_t i = 0; i < payload->frame_count; i++)
			codec_decode(stream->decoder, &payload->frames[i], decoded, &corrupt);
		codec_encode(stream->encoder, yardstick->samples + place * packet_samples,
			     &encoded);
	}
	yardstick->tick++;
	return clock_thread_cpu_ns() - start_ns;
}
