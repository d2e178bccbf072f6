/*
 * The bit rates of AMR, AMR-WB and EVS, requests for them, and the rules by which an encoder moves
 * between them (RFC 4867 4.3.1 and 8.1, TS 26.445 A.2.2.1.1).
 */
#pragma once

#include "codec/payload.h"

/* The rate of a speech frame; 0 for any other. */
uint32_t codec_frame_rate(const struct codec_format *format, const struct codec_frame *frame);

/* The rate that a request asks for; 0 if it asks for none. */
uint32_t codec_request_rate(const struct codec_format *format, uint8_t request);

/*
 * The request for the highest allowed rate that is at most the one given, else for the lowest.
 * So a rate less one asks for a step down. CODEC_NO_REQUEST if the codec has no requests.
 */
uint8_t codec_request_at_most(const struct codec_format *format, uint32_t rate_bits_per_s);

/* The request for the lowest allowed rate above the one given, else CODEC_NO_REQUEST. */
uint8_t codec_request_above(const struct codec_format *format, uint32_t rate_bits_per_s);

/* What an encoder has been asked for, and where it stands. */
struct mode_control {
	uint32_t limit_bits_per_s; /* 0 for none */
	uint32_t frames;
	uint8_t request;
	uint8_t mode;
	bool has_primary; /* an EVS primary encoder is there to be asked for */
};

void mode_control_start(struct mode_control *control, bool has_primary);
void mode_control_request(struct mode_control *control, const struct codec_format *format,
			  uint8_t request);

/* Call once a frame. */
struct codec_controls mode_control_next(struct mode_control *control,
					const struct codec_format *format);
