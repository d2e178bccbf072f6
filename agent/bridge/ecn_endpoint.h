/*
 * The gateway as one end of an ECN session (TS 23.334 5.12, RFC 6679 7): it turns congestion marks
 * into requests for a lower mode, and notices when the path does not carry ECN.
 */
#pragma once

#include "bridge/rtcp.h"
#include "codec/modes.h"

enum {
	ECN_EVENT_MS = 200,	/* marks this close together are one congestion event */
	ECN_RECOVERY_MS = 5000, /* without a mark, before each step up */
	ECN_FAILURE_PACKETS = 50,
};

enum ecn_verdict {
	ECN_NO_NEWS,
	ECN_FAILED_AT_START,
	ECN_FAILED_IN_USE,
};

struct ecn_endpoint {
	uint8_t request; /* for the far end's encoder */
	bool must_lower;
	uint64_t event_ends_ns, calm_since_ns;

	bool has_received_ect, receiving_failed;
	uint32_t unmarked_run;

	bool has_delivered, sending_failed;
	bool has_block;
	uint32_t reported_source, reported_sequence, sent_at_progress;
	struct rtcp_ecn_counts reported;
};

void ecn_endpoint_start(struct ecn_endpoint *endpoint);

/* Each direction fails at most once. */
enum ecn_verdict ecn_endpoint_check_mark(struct ecn_endpoint *endpoint, enum ecn_mark mark);
enum ecn_verdict ecn_endpoint_check_report(struct ecn_endpoint *endpoint, const struct rtcp *rtcp,
					   uint32_t ect_packets_sent);

/* A packet was marked CE. True if that begins a congestion event. */
bool ecn_endpoint_congested(struct ecn_endpoint *endpoint, uint64_t now_ns);

/*
 * Moves the request, on each packet of a codec that has modes. A step down waits for speech: only
 * that shows the sender's mode, and a guess could ask it to go up.
 */
void ecn_endpoint_adapt(struct ecn_endpoint *endpoint, const struct codec_format *format,
			const struct rtp *rtp, uint64_t now_ns);
