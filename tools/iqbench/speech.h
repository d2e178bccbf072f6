/* Recorded speech in each codec: the load for the transcoding rows. */
#pragma once

#include "codec/coder.h"

enum {
	SPEECH_PACKET_MS = 20,
	SPEECH_PACKETS = 150,
	SPEECH_RATE_HZ = 8000,
	SPEECH_SAMPLES = SPEECH_PACKETS * SPEECH_PACKET_MS * SPEECH_RATE_HZ / 1000,
	SPEECH_MAX_PAYLOAD_BYTES = 160,
};

struct speech_codec {
	const char *name;
	uint8_t payload_type;
	const char *formats; /* what follows the protocol of an m= line, with its attributes */
	bool in_rtpengine;   /* Debian's has no AMR encoder, and so passes AMR on as it is */
};

struct speech_pair {
	const struct speech_codec *from, *to;
};

/* The recording as one codec carries it. */
struct speech {
	const struct speech_codec *codec;
	struct codec_format format;
	struct {
		uint8_t bytes[SPEECH_MAX_PAYLOAD_BYTES];
		size_t size;
	} packets[SPEECH_PACKETS];
};

/* A description with that codec, whose spans point into `text`. */
bool speech_describe(const struct speech_codec *codec, char text[256], struct sdp *sdp,
		     struct failure *failure);

bool speech_record(struct speech *speech, const struct codec_library *library,
		   const struct speech_codec *codec, struct failure *failure);

/* The recording at that rate, to be freed, or NULL. */
int16_t *speech_samples(uint32_t rate_hz, struct failure *failure);

/* Flows start at different places, so that they do not all do the same at once. */
static inline size_t speech_place(uint32_t flow, uint64_t tick)
{
	return (7 * flow + tick) % SPEECH_PACKETS;
}
