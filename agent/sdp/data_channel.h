/* a=dcmap and a=dcsa (RFC 8864 5): one data channel, and the attributes of its subprotocol. */
#pragma once

#include "sdp/sdp.h"

enum channel_reliability {
	CHANNEL_RELIABLE,
	CHANNEL_LIMITED_RETRIES,
	CHANNEL_LIMITED_TIME,
};

struct channel_delivery {
	enum channel_reliability reliability;
	uint32_t limit; /* retransmissions, or ms */
	bool unordered;
};

struct sdp_dcmap {
	uint16_t stream;
	struct span label, subprotocol; /* without the quotes, and still escaped */
	struct channel_delivery delivery;
};

bool sdp_read_dcmap(struct span value, struct sdp_dcmap *dcmap, struct failure *failure);
bool sdp_read_dcsa(struct span value, uint16_t *stream, struct sdp_attribute *inner,
		   struct failure *failure);

/* The value of the first a=dcsa that holds an attribute of that name; empty if none does. */
struct span sdp_find_dcsa(const struct sdp *sdp, const char *name);
