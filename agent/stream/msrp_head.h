/* The start line and the headers of one MSRP request or response (RFC 4975 9). */
#pragma once

#include "base/buffer.h"
#include "stream/converter.h"

#define MSRP_END_LINE_DASHES "-------"

enum {
	MSRP_MAX_HEAD_BYTES = 8192,
	MSRP_MAX_ID_BYTES = 32,
	MSRP_MAX_RANGE_LINE_BYTES =
		sizeof("Byte-Range: -/\r\n") + 3 * sizeof("18446744073709551615"),
	MSRP_WRITTEN_HEAD_SIZE = MSRP_MAX_HEAD_BYTES + MSRP_MAX_ID_BYTES +
				 MSRP_MAX_RANGE_LINE_BYTES + 2 * CONVERTER_PATH_SIZE +
				 CONVERTER_ORIGIN_SIZE,
};

enum msrp_head_state {
	MSRP_HEAD_INCOMPLETE,
	MSRP_HEAD_BEFORE_BODY,
	MSRP_HEAD_WITHOUT_BODY, /* its end-line has been read too */
	MSRP_HEAD_BROKEN,
};

/* The spans lie in `text`. */
struct msrp_head {
	size_t length; /* of the whole lines read, without the empty line or the end-line */
	size_t partial_bytes;
	struct span id;
	uint32_t status; /* 0 in a request */
	bool is_send;
	bool has_to_path;
	bool has_from_path;
	struct span byte_range;
	char flag; /* of the end-line, without a body */
	char text[MSRP_MAX_HEAD_BYTES];
};

struct msrp_range {
	uint64_t first;
	uint64_t last;
	struct span total;
};

void msrp_head_reset(struct msrp_head *head);

/* Takes from `input` what belongs to the head. `fault` is set with MSRP_HEAD_BROKEN. */
enum msrp_head_state msrp_head_read(struct msrp_head *head, struct evbuffer *input,
				    const char **fault);

/* Reads Byte-Range but for `last`. False if it is malformed. */
bool msrp_head_range(const struct msrp_head *head, struct msrp_range *range);

/* Writes the lines with the plan's paths, under `id`, and with `range` unless that is NULL. */
void msrp_head_write(const struct msrp_head *head, const struct converter_plan *plan,
		     struct span id, const struct msrp_range *range, struct buffer *out);

static inline bool msrp_is_flag(char character)
{
	return character == '$' || character == '+' || character == '#';
}
