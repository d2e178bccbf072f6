/*
 * The sending half of a transcoder: gathers samples, and sends a packet as soon as there are enough
 * for one. While a digit is heard it sends a telephone event in their place.
 */
#pragma once

#include "bridge/telephone_event.h"
#include "bridge/tones.h"
#include "codec/coder.h"

struct packetizer {
	struct passage *passage;
	struct bridge_route route; /* only `to` and `to_type` are the packetizer's */
	struct codec_encoder *encoder;
	uint32_t sample_rate_hz;
	uint32_t timestamp; /* of the first sample that waits */
	bool in_pause;
	uint8_t last_request, frames_per_packet;

	struct tone_detector *detector; /* the owner's, or NULL */
	bool in_digit;
	struct telephone_event digit;
	struct event_writer digit_writer;

	size_t count;
	int16_t samples[2 * CODEC_MAX_SAMPLES];
};

/* For one that is all zero. It must be closed even if this fails. */
bool packetizer_open(struct packetizer *packetizer, struct passage *passage,
		     const struct bridge_route *route);
void packetizer_close(struct packetizer *packetizer);

/* False if the route needs another encoder. */
bool packetizer_update(struct packetizer *packetizer, const struct bridge_route *route);

/* There is room for CODEC_MAX_SAMPLES. */
static inline int16_t *packetizer_room(struct packetizer *packetizer)
{
	return packetizer->samples + packetizer->count;
}

/* Takes what has been written to the room. */
void packetizer_add(struct packetizer *packetizer, size_t count, uint64_t now_ns);

/* The timestamp of the next sample. */
uint32_t packetizer_position(const struct packetizer *packetizer);

/* Lets about that much time pass in silence, so that packets stay on their grid. */
void packetizer_skip(struct packetizer *packetizer, uint32_t ticks, uint64_t now_ns);

/* Ends the digit that is being sent, if there is one. */
void packetizer_end_digit(struct packetizer *packetizer, uint64_t now_ns);
