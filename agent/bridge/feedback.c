/* RTCP, congestion marks and requests for adaptation (TS 23.334 5.12.1). */
#include "bridge/bridge_parts.h"

enum {
	NO_AMR_MODE = 15,
	MAX_FRAMES_ASKED = 4,
	EVS_REQUEST_WIDEBAND = 0xa0, /* TS 26.445 table A.3: the rate goes in the low bits */
	EVS_REQUEST_PRIMARY = 0x80,
	RATE_TYPES = 1 << ADAPT_AMR_MODE | 1 << ADAPT_EVS_RATE,
};

static void report_verdict(const struct bridge *bridge, enum ecn_verdict verdict, uint32_t ssrc)
{
	const struct bridge_event event = {
		verdict == ECN_FAILED_AT_START ? BRIDGE_EVENT_ECN_NOT_BEGUN
					       : BRIDGE_EVENT_ECN_BROKE,
		ssrc,
	};

	if (verdict != ECN_NO_NEWS)
		bridge->user.report(bridge->user.owner, &event);
}

/*
 * Asks for the lower of what congestion calls for and what the other side asked by RTCP, so that
 * neither undoes the other. Payloads carry the request too; RTCP serves where none are flowing.
 */
static void request_by_rtcp(struct bridge *bridge, const struct codec_format *format,
			    uint64_t now_ns)
{
	const bool relays = bridge->exit && bridge->settings.kind != BRIDGE_TRANSCODE;
	const uint8_t wish = relays ? bridge->exit->wishes.request_by_rtcp : CODEC_NO_REQUEST;
	const uint8_t lower = lower_request(format, bridge->ecn.request, wish);
	const uint8_t request =
		lower == CODEC_NO_REQUEST ? codec_request_at_most(format, UINT32_MAX) : lower;
	const unsigned int type = request < EVS_REQUEST_PRIMARY ? ADAPT_AMR_MODE : ADAPT_EVS_RATE;
	struct adaptation adaptation = { .types = 1 << type };

	adaptation.values[type] = request & 0x0f;
	if (request != CODEC_NO_REQUEST)
		session_request(&bridge->session, &bridge->settings.session, &adaptation, now_ns);
}

void feedback_take_mark(struct bridge *bridge, const struct bridge_route *route,
			const struct rtp *rtp, enum ecn_mark mark, uint64_t now_ns)
{
	const uint8_t request = bridge->ecn.request;

	if (bridge->settings.session.expects_ect)
		report_verdict(bridge, ecn_endpoint_check_mark(&bridge->ecn, mark), rtp->ssrc);
	if (mark == ECN_CE) {
		passage_count(&bridge->passage, BRIDGE_COUNT_CONGESTION);
		if (ecn_endpoint_congested(&bridge->ecn, now_ns))
			session_note_congestion(&bridge->session, &bridge->settings.session,
						now_ns);
	}
	if (!route || !codec_has_modes(&route->from))
		return;
	ecn_endpoint_adapt(&bridge->ecn, &route->from, rtp, now_ns);
	if (bridge->ecn.request != request)
		request_by_rtcp(bridge, &route->from, now_ns);
}

static bool asks(const struct adaptation *adaptation, enum adaptation_type type)
{
	return adaptation->types & 1 << type;
}

static uint8_t request_in(const struct adaptation *adaptation)
{
	if (!asks(adaptation, ADAPT_AMR_MODE))
		return EVS_REQUEST_WIDEBAND | adaptation->values[ADAPT_EVS_RATE];
	return adaptation->values[ADAPT_AMR_MODE] == NO_AMR_MODE
		       ? CODEC_NO_REQUEST
		       : adaptation->values[ADAPT_AMR_MODE];
}

static void take_rate_request(struct bridge *bridge, uint8_t request, uint64_t now_ns)
{
	struct bridge *exit = bridge->exit;
	const struct bridge_route *back = &exit->settings.routes[0];
	const uint32_t rate = codec_request_rate(&back->to, request);

	/* RFC 4867 4.3.1: a mode that the codec does not have is ignored. */
	if (!rate && request != CODEC_NO_REQUEST)
		return;
	if (exit->settings.kind == BRIDGE_TRANSCODE) {
		bridge->wishes.limit_bits_per_s = rate;
		return;
	}
	/* In a payload an EVS request names a bandwidth too, which must be the session's. */
	bridge->wishes.request_by_rtcp = rate && request >= EVS_REQUEST_PRIMARY
						 ? codec_request_at_most(&back->from, rate)
						 : request;
	request_by_rtcp(exit, &back->from, now_ns);
}

/* The gateway obeys if it is the one that encodes, and else passes the requests on. */
static void take_requests(struct bridge *bridge, struct adaptation adaptation, uint64_t now_ns)
{
	struct bridge *exit = bridge->exit;

	if (adaptation.types & RATE_TYPES)
		take_rate_request(bridge, request_in(&adaptation), now_ns);
	adaptation.types &= ~RATE_TYPES;
	if (exit->settings.kind != BRIDGE_TRANSCODE)
		session_request(&exit->session, &exit->settings.session, &adaptation, now_ns);
	else if (asks(&adaptation, ADAPT_AGGREGATION) &&
		 adaptation.values[ADAPT_AGGREGATION] < MAX_FRAMES_ASKED)
		bridge->wishes.frames_per_packet = adaptation.values[ADAPT_AGGREGATION] + 1;
}

enum bridge_result bridge_take_rtcp(struct bridge *bridge, const uint8_t *data, size_t bytes,
				    uint64_t now_ns)
{
	struct rtcp rtcp;

	if (!session_read(&bridge->session, data, bytes, &rtcp, now_ns))
		return BRIDGE_NOT_RTP;
	if (bridge->ect_packets_sent)
		report_verdict(
			bridge,
			ecn_endpoint_check_report(&bridge->ecn, &rtcp, bridge->ect_packets_sent),
			rtcp.source);
	if (rtcp.adaptation.types && bridge->exit)
		take_requests(bridge, rtcp.adaptation, now_ns);
	return BRIDGE_CONSUMED;
}

void feedback_send_report(struct bridge *bridge, bool bye, uint64_t now_ns)
{
	const struct bridge *feeder = bridge->last_feeder;
	uint8_t data[RTCP_MAX_BYTES];
	struct rtcp rtcp;

	session_report(&bridge->session, &bridge->settings.session, &rtcp, now_ns);
	/* An SSRC under a new name would look like a collision (RFC 3550 8.2). */
	if (feeder && feeder->session.far_cname.length &&
	    feeder->session.reception.ssrc == rtcp.ssrc)
		rtcp.cname = bridge->session.own_cname = feeder->session.far_cname;
	rtcp.bye = bye;
	bridge->user.send_rtcp(bridge->user.owner, data, rtcp_write(&rtcp, data));
}

void bridge_leave(struct bridge *bridge, uint64_t now_ns)
{
	if (session_owes_bye(&bridge->session))
		feedback_send_report(bridge, true, now_ns);
}
