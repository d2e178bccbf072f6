/* What a repacker or a transcoder knows of the two legs between which it works. */
#pragma once

#include "bridge/bridge.h"
#include "bridge/numbering.h"
#include "codec/modes.h"

/* What a far end has asked of the media that it is sent. */
struct wishes {
	uint8_t request; /* in its last payload */
	uint8_t request_by_rtcp;
	uint8_t frames_per_packet; /* 0 unless it asked */
	uint32_t limit_bits_per_s; /* by RTCP; 0 for none */
};

struct passage {
	const struct codec_library *library;
	const struct bridge_settings *settings;
	const struct bridge_user *user;
	struct wishes *sender_wishes;

	/* Of the exit. */
	struct numbering *numbering;
	const struct wishes *receiver_wishes;
	const uint8_t *congestion_request;
	const enum bridge_kind *return_kind;

	/* Takes a packet with all its numbers but the SSRC. */
	void (*send)(struct passage *passage, struct rtp *rtp, uint64_t now_ns);
};

/* NULL if the payload type has none. */
const struct bridge_route *passage_route(const struct passage *passage, uint8_t payload_type);

/* Notes the request in a payload that has arrived. */
void passage_hear(const struct passage *passage, const struct bridge_route *route, uint8_t request);

/* Either may be CODEC_NO_REQUEST. */
uint8_t lower_request(const struct codec_format *format, uint8_t a, uint8_t b);

/*
 * The mode to ask of the receiver: the lower of what congestion calls for and, unless the gateway
 * itself encodes for the sender, what the sender asked.
 */
uint8_t passage_request(const struct passage *passage, const struct bridge_route *route);

/* Sends under the next sequence number. */
static inline void passage_send(struct passage *passage, struct rtp *rtp, uint64_t now_ns)
{
	rtp->sequence = passage->numbering->next_sequence++;
	passage->send(passage, rtp, now_ns);
}

static inline void passage_count(const struct passage *passage, enum bridge_count what)
{
	passage->user->count(passage->user->owner, what);
}
