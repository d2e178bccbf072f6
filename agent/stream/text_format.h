/* Real-time text over RTP (RFC 4103), as a description offers it. Plain data. */
#pragma once

#include "sdp/sdp.h"

#define TEXT_MISSING "\xef\xbf\xbd" /* U+FFFD */

enum {
	TEXT_CLOCK_HZ = 1000,
	TEXT_MAX_GENERATIONS = 4,
	UTF8_MAX_BYTES = 4,
	/* RFC 2198 3 */
	RED_HEADER_BYTES = 4,
	RED_FOLLOWS = 0x80,
	RED_LENGTH_BITS = 10,
	RED_MAX_LENGTH = (1 << RED_LENGTH_BITS) - 1,
	RED_MAX_OFFSET = (1 << 14) - 1,
};

struct text_format {
	bool has_t140, has_red;
	uint8_t t140_type, red_type;
	uint8_t generations; /* redundant ones */
	uint32_t characters_per_s;
};

/* What the control thread says of a text end. */
struct text_plan {
	struct text_format received, sent;
	bool can_send, sends_rtcp;
};

/* All zero if the description, which may be NULL, has no t140/1000. */
void text_format_read(const struct sdp *sdp, struct text_format *format);

/*
 * How long the UTF-8 character at the start of `text` is, even if `text` ends before it does.
 * 0 if no character begins so.
 */
size_t utf8_character_bytes(const uint8_t *text, size_t bytes);
