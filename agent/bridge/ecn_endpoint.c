#include "bridge/ecn_endpoint.h"

void ecn_endpoint_start(struct ecn_endpoint *endpoint)
{
	*endpoint = (struct ecn_endpoint){ .request = CODEC_NO_REQUEST };
}

enum ecn_verdict ecn_endpoint_check_mark(struct ecn_endpoint *endpoint, enum ecn_mark mark)
{
	if (mark != ECN_NOT_ECT) {
		endpoint->has_received_ect = true;
		endpoint->unmarked_run = 0;
		return ECN_NO_NEWS;
	}
	if (endpoint->receiving_failed || ++endpoint->unmarked_run < ECN_FAILURE_PACKETS)
		return ECN_NO_NEWS;
	endpoint->receiving_failed = true;
	return endpoint->has_received_ect ? ECN_FAILED_IN_USE : ECN_FAILED_AT_START;
}

/* RFC 6679 7.4: a path may clear the marks. Packets from before we marked do not count. */
static bool marks_are_cleared(struct ecn_endpoint *endpoint, const struct rtcp_ecn_counts *counts,
			      uint32_t sent)
{
	const struct rtcp_ecn_counts before = endpoint->reported;

	endpoint->reported = *counts;
	if (counts->ect_0 != before.ect_0 || counts->ect_1 != before.ect_1 ||
	    counts->ce != before.ce) {
		endpoint->has_delivered = true;
		return false;
	}
	return counts->not_ect != before.not_ect && sent >= ECN_FAILURE_PACKETS;
}

/* Or it may drop what is marked: the far end then reports, but gets no further. */
static bool packets_are_dropped(struct ecn_endpoint *endpoint, const struct rtcp *rtcp,
				uint32_t sent)
{
	/* An empty report may be there only because a compound must begin with one. */
	if (!rtcp->has_block && (rtcp->bye || rtcp->adaptation.types || rtcp->has_ecn_feedback))
		return false;
	/* The far end may not have seen our new SSRC yet. */
	if (endpoint->has_block && rtcp->source != endpoint->reported_source) {
		endpoint->has_block = false;
		endpoint->sent_at_progress = sent;
	}
	if (rtcp->has_block &&
	    (!endpoint->has_block || rtcp->highest_sequence != endpoint->reported_sequence)) {
		endpoint->has_delivered |= endpoint->has_block && !rtcp->has_ecn_summary;
		endpoint->has_block = true;
		endpoint->reported_source = rtcp->source;
		endpoint->reported_sequence = rtcp->highest_sequence;
		endpoint->sent_at_progress = sent;
	}
	return sent - endpoint->sent_at_progress >= ECN_FAILURE_PACKETS;
}

enum ecn_verdict ecn_endpoint_check_report(struct ecn_endpoint *endpoint, const struct rtcp *rtcp,
					   uint32_t ect_packets_sent)
{
	const bool has_counts = rtcp->has_ecn_feedback || rtcp->has_ecn_summary;

	if (endpoint->sending_failed)
		return ECN_NO_NEWS;
	endpoint->sending_failed =
		(has_counts && marks_are_cleared(endpoint, &rtcp->ecn, ect_packets_sent)) ||
		(rtcp->has_report && packets_are_dropped(endpoint, rtcp, ect_packets_sent));
	if (!endpoint->sending_failed)
		return ECN_NO_NEWS;
	return endpoint->has_delivered ? ECN_FAILED_IN_USE : ECN_FAILED_AT_START;
}

bool ecn_endpoint_congested(struct ecn_endpoint *endpoint, uint64_t now_ns)
{
	endpoint->calm_since_ns = now_ns;
	if (now_ns < endpoint->event_ends_ns)
		return false;
	endpoint->event_ends_ns = now_ns + ECN_EVENT_MS * NS_PER_MS;
	endpoint->must_lower = true;
	return true;
}

/* Of the packet's last speech frame; 0 if it has none. */
static uint32_t speech_rate(const struct codec_format *format, const struct rtp *rtp)
{
	struct payload payload;
	uint32_t rate = 0;

	if (payload_unpack(format, rtp->payload, rtp->payload_bytes, &payload) != PAYLOAD_OK)
		return 0;
	for (size_t i = 0; i < payload.frame_count; i++)
		rate = codec_frame_rate(format, &payload.frames[i]) ?: rate;
	return rate;
}

void ecn_endpoint_adapt(struct ecn_endpoint *endpoint, const struct codec_format *format,
			const struct rtp *rtp, uint64_t now_ns)
{
	const uint32_t asked = codec_request_rate(format, endpoint->request);

	if (now_ns - endpoint->calm_since_ns >= ECN_RECOVERY_MS * NS_PER_MS) {
		endpoint->calm_since_ns = now_ns;
		endpoint->must_lower = false;
		endpoint->request = asked ? codec_request_above(format, asked) : CODEC_NO_REQUEST;
	}

	const uint32_t rate = endpoint->must_lower ? speech_rate(format, rtp) : 0;

	if (rate) {
		endpoint->must_lower = false;
		endpoint->request = codec_request_at_most(format, MIN(asked ?: rate, rate) - 1);
	}
}
