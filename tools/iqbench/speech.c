#include "speech.h"

#include <errno.h>
#include <speex/speex_resampler.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <spandsp.h>

#define CAPTURE "/usr/share/sip-tester/g711a.pcap"

enum {
	/* The capture is 30 ms of PCMA a record, and its first 1.5 seconds are nearly silent. */
	CAPTURE_HEADER_BYTES = 24,
	RECORD_HEADER_BYTES = 16 + 14 + 20 + 8 + 12,
	RECORD_SAMPLES = 240,
	QUIET_RECORDS = 50,
	MAX_SAMPLES = SPEECH_SAMPLES * 48000 / SPEECH_RATE_HZ,
	BARE_TICKS = 10,
};

struct bare_stream {
	struct codec_decoder *decoder;
	struct codec_encoder *encoder;
};

static bool read_capture(int16_t samples[SPEECH_SAMPLES], struct failure *failure)
{
	uint8_t record[RECORD_HEADER_BYTES + RECORD_SAMPLES];
	FILE *file = fopen(CAPTURE, "rbe");
	size_t count = 0;

	if (!file)
		return fail(failure, CAPTURE ": %s; install sip-tester", strerror(errno));
	fseek(file, CAPTURE_HEADER_BYTES + QUIET_RECORDS * sizeof(record), SEEK_SET);
	while (count < SPEECH_SAMPLES && fread(record, sizeof(record), 1, file))
		for (size_t i = 0; i < RECORD_SAMPLES; i++)
			samples[count++] = alaw_to_linear(record[RECORD_HEADER_BYTES + i]);
	fclose(file);
	return count == SPEECH_SAMPLES || fail(failure, CAPTURE " is too short");
}

/* The recording at that rate, to be freed, or NULL. */
static int16_t *recording_at(uint32_t rate_hz, struct failure *failure)
{
	SpeexResamplerState *resampler = speex_resampler_init(
		1, SPEECH_RATE_HZ, rate_hz, SPEEX_RESAMPLER_QUALITY_DESKTOP, NULL);
	int16_t original[SPEECH_SAMPLES], *samples = calloc(MAX_SAMPLES, sizeof(*samples));
	uint32_t count = SPEECH_SAMPLES, room = MAX_SAMPLES;
	const bool read = resampler && samples ? read_capture(original, failure)
					       : fail(failure, "out of memory");

	if (read)
		speex_resampler_process_int(resampler, 0, original, &count, samples, &room);
	if (resampler)
		speex_resampler_destroy(resampler);
	if (read)
		return samples;
	free(samples);
	return NULL;
}

bool speech_describe(const struct speech_codec *codec, char text[256], struct sdp *sdp,
		     struct failure *failure)
{
	snprintf(text, 256, "v=0\nm=audio 5000 RTP/AVP %s\n", codec->formats);
	return sdp_parse(span_of(text), sdp, failure);
}

/* Without DTX, so that each stream has a packet every 20 ms. */
static bool encode_all(struct speech *speech, const struct codec_library *library, uint32_t rate_hz,
		       const int16_t *samples, struct failure *failure)
{
	struct codec_format format = speech->format;
	struct payload payload;
	struct packed packed;

	format.dtx = false;

	struct codec_encoder *encoder = codec_encoder_new(library, &format, rate_hz);

	if (!encoder)
		return fail(failure, "there is no encoder for %s", format.encoding);
	for (size_t i = 0; i < SPEECH_PACKETS; i++) {
		codec_encode(encoder, samples + i * codec_encoder_packet_samples(encoder),
			     &payload);
		payload_pack(&format, payload.frames, payload.frame_count, CODEC_NO_REQUEST,
			     speech->packets[i].bytes, SPEECH_MAX_PAYLOAD_BYTES, &packed);
		speech->packets[i].size = packed.size;
	}
	codec_encoder_free(encoder);
	return true;
}

bool speech_record(struct speech *speech, const struct codec_library *library,
		   const struct speech_codec *codec, struct failure *failure)
{
	struct sdp sdp;
	char text[256];

	speech->codec = codec;
	if (!speech_describe(codec, text, &sdp, failure) ||
	    !codec_format_read(library, &sdp, sdp.formats, &speech->format, failure))
		return false;

	const uint32_t rate_hz = codec_sample_rate_hz(library, &speech->format, &speech->format);

	if (!rate_hz)
		return fail(failure, "the plug-in for %s is missing", codec->name);

	int16_t *samples = recording_at(rate_hz, failure);
	const bool encoded = samples && encode_all(speech, library, rate_hz, samples, failure);

	free(samples);
	return encoded;
}

static double thread_cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

static double time_decoders(struct bare_stream *streams, uint32_t count,
			    const struct payload *payloads)
{
	int16_t samples[CODEC_MAX_SAMPLES];
	double start_ns = 0;
	bool corrupt;

	for (uint32_t tick = 0; tick <= BARE_TICKS; tick++) {
		if (tick == 1)
			start_ns = thread_cpu_ns();
		for (uint32_t flow = 0; flow < count; flow++) {
			const struct payload *payload = &payloads[speech_place(flow, tick)];

			for (size_t i = 0; i < payload->frame_count; i++)
				codec_decode(streams[flow].decoder, &payload->frames[i], samples,
					     &corrupt);
		}
	}
	return (thread_cpu_ns() - start_ns) / count / BARE_TICKS;
}

static double time_encoders(struct bare_stream *streams, uint32_t count, const int16_t *samples)
{
	const size_t packet_samples = codec_encoder_packet_samples(streams->encoder);
	struct payload payload;
	double start_ns = 0;

	for (uint32_t tick = 0; tick <= BARE_TICKS; tick++) {
		if (tick == 1)
			start_ns = thread_cpu_ns();
		for (uint32_t flow = 0; flow < count; flow++)
			codec_encode(streams[flow].encoder,
				     samples + speech_place(flow, tick) * packet_samples, &payload);
	}
	return (thread_cpu_ns() - start_ns) / count / BARE_TICKS;
}

bool speech_measure_bare(const struct codec_library *library, const struct speech *from,
			 const struct speech *to, uint32_t stream_count, double *decode_ns,
			 double *encode_ns, struct failure *failure)
{
	const uint32_t decoder_hz = codec_sample_rate_hz(library, &from->format, &to->format);
	const uint32_t encoder_hz = codec_sample_rate_hz(library, &to->format, &from->format);
	struct bare_stream *streams = calloc(stream_count, sizeof(*streams));
	struct payload *payloads = calloc(SPEECH_PACKETS, sizeof(*payloads));
	int16_t *samples = recording_at(encoder_hz, failure);
	bool ready = samples && ((streams && payloads) || fail(failure, "out of memory"));

	for (size_t i = 0; ready && i < SPEECH_PACKETS; i++)
		payload_unpack(&from->format, from->packets[i].bytes, from->packets[i].size,
			       &payloads[i]);
	for (uint32_t flow = 0; ready && flow < stream_count; flow++) {
		streams[flow].decoder = codec_decoder_new(library, &from->format, decoder_hz);
		streams[flow].encoder = codec_encoder_new(library, &to->format, encoder_hz);
		ready = (streams[flow].decoder && streams[flow].encoder) ||
			fail(failure, "out of memory");
	}
	if (ready) {
		*decode_ns = time_decoders(streams, stream_count, payloads);
		*encode_ns = time_encoders(streams, stream_count, samples);
	}
	for (uint32_t flow = 0; streams && flow < stream_count; flow++) {
		codec_decoder_free(streams[flow].decoder);
		codec_encoder_free(streams[flow].encoder);
	}
	free(samples);
	free(payloads);
	free(streams);
	return ready;
}
