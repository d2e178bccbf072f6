#include "speech.h"

#include <errno.h>
#include <speex/speex_resampler.h>
#include <stdio.h>
#include <stdlib.h>

#include <spandsp.h>

#define CAPTURE "/usr/share/sip-tester/g711a.pcap"

enum {
	/* The capture is 30 ms of PCMA a record, and its first 1.5 seconds are nearly silent. */
	CAPTURE_HEADER_BYTES = 24,
	RECORD_HEADER_BYTES = 16 + 14 + 20 + 8 + 12,
	RECORD_SAMPLES = 240,
	QUIET_RECORDS = 50,
	MAX_SAMPLES = SPEECH_SAMPLES * 48000 / SPEECH_RATE_HZ,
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

int16_t *speech_samples(uint32_t rate_hz, struct failure *failure)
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

	int16_t *samples = speech_samples(rate_hz, failure);
	const bool encoded = samples && encode_all(speech, library, rate_hz, samples, failure);

	free(samples);
	return encoded;
}
