/* What the control thread says of an SCTP association and of each data channel in it. */
#pragma once

#include "sdp/data_channel.h"

enum {
	CHANNEL_MAX_MESSAGE_BYTES = 262144,
	CHANNEL_SCTP_STREAMS = 1024, /* in each direction */
};

struct association_plan {
	uint16_t local_port, remote_port; /* of SCTP; the second is 0 while it is not to exist */
	bool dtls_up;
	uint32_t generation; /* any change asks for a new association */
};

/* A counter is raised to have a thing done again. */
struct channel_plan {
	uint64_t association_key;
	uint16_t sctp_stream;
	struct channel_delivery delivery;
	uint32_t max_sent_bytes, max_received_bytes; /* in one message */
	bool is_text;
	bool answers_reset; /* by itself; else the controller does */
	uint32_t resets, openings;
};
