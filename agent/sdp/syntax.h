/* What the readers of this folder share: steps that consume text, and the way a line is blamed. */
#pragma once

#include "sdp/sdp.h"

enum {
	SDP_MAX_PAYLOAD_TYPE = 127
};

/* Each moves `rest` past what it takes. One that returns false leaves `rest` as it was. */
bool sdp_take(struct span *rest, const char *literal);
bool sdp_take_number(struct span *rest, uint32_t min, uint32_t max, uint32_t *number);
bool sdp_take_decimal(struct span *rest, uint64_t *ten_thousandths);

/* `AS` and so on. */
const char *sdp_bandwidth_name(enum sdp_bandwidth_type type);

/* RFC 4566 9 */
bool sdp_is_token(struct span text);
bool sdp_is_payload_type(struct span text);

/* Both are false. They quote the line only if it cannot hold a key, so `reason` must not. */
bool sdp_blame_line(struct failure *failure, uint32_t number, struct span line, const char *reason);
bool sdp_blame_attribute(struct failure *failure, const struct sdp_attribute *attribute,
			 const char *reason);
