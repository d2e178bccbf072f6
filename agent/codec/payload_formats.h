/*
 * The payload formats that have a table of contents. Private to payload.c, which has checked that
 * there is at least one byte or frame, and no more than the limits.
 */
#pragma once

#include "codec/frame_types.h"
#include "codec/payload.h"

enum {
	PAYLOAD_MAX_LISTED_FRAMES = CODEC_MAX_PACKET_MS * FRAMES_PER_S / 1000
};

struct packing {
	const struct codec_format *format;
	const struct codec_frame *frames;
	size_t count;
	uint8_t request;
	uint8_t *out;
	size_t room;
	size_t size; /* the result */
};

enum payload_result payload_unpack_amr(const struct codec_format *format, const uint8_t *bytes,
				       size_t size, struct payload *payload);
enum payload_result payload_pack_amr(struct packing *packing);

enum payload_result payload_unpack_evs(const struct codec_format *format, const uint8_t *bytes,
				       size_t size, struct payload *payload);
enum payload_result payload_pack_evs(struct packing *packing);
