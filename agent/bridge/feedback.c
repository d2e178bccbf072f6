/* RTCP, congestion marks and requests for adaptation (TS 23.334 5.12.1). */
#include "bridge/bridge_parts.h"

enum {
	NO_AMR_MODE = 15,
	MAX_FRAMES_ASKED = 4,
	EVS_REQUEST_WIDEBAND = 0xa0, /* TS 26.445 table A.3: the rate goes in the low bits */
	EVS_REQUEST_PRIMARY = 0x80,
	EVS_REQUEST_CHANNEL_AWARE = 0xd0,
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

/* Payloads carry the request too. RTCP serves where none are flowing. */
static void request_by_rtcp(struct bridge *bridge, const struct codec_format *format,
			    uint64_t now_ns)
{
	const uint8_t asked = bridge->ecn.request;
	const uint8_t request =
		asked == CODEC_NO_REQUEST ? codec_request_at_most(format, UINT32_MAX) : asked;
	const unsigned int type = request < EVS_REQUEST_PRIMARY ? ADAPT_AMR_MODE : ADAPT_EVS_RATE;
	struct adaptation adaptation = { .types = 1 << type };

	adaptation.values[type] = request & 0x0f;
	if (request < EVS_REQUEST_CHANNEL_AWARE)
		session_request(&bridge->session, &bridge->settings.session, &adaptation, now_ns);
}

void feedback_take_mark(struct bridge *bridge, const struct bridge_route *route,
			const struct rtp *rtp, enum ecn_mark mark, uint64_t now_ns)
{
	const struct codec_format *format = route ? &route->from : NULL;
	const uint8_t request = bridge->ecn.request;

	if (bridge->settings.session.expects_ect)
		report_verdict(bridge, ecn_endpoint_check_mark(&bridge->ecn, mark), rtp->ssrc);
	if (mark != ECN_CE) {
		ecn_endpoint_recover(&bridge->ecn, format, now_ns);
	} else {
		passage_count(&bridge->passage, BRIDGE_COUNT_CONGESTION);
		if (ecn_endpoint_congested(&bridge->ecn, format, rtp, now_ns))
			session_note_congestion(&bridge->session, &bridge->settings.session,
						now_ns);
	}
	if (bridge->ecn.request != request)
		request_by_rtcp(bridge, format, now_ns);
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

/* The gateway obeys if it is the one that encodes, and else passes the requests on. */
static void take_requests(struct bridge *bridge, const struct adaptation *adaptation,
			  uint64_t now_ns)
{
	const bool asks_rate = asks(adaptation, ADAPT_AMR_MODE) || asks(adaptation, ADAPT_EVS_RATE);
	struct bridge *exit = bridge->exit;
	struct wishes *wishes = &bridge->wishes;

	if (!exit)
		return;
	if (exit->settings.kind != BRIDGE_TRANSCODE) {
		const uint16_t passed = session_request(&exit->session, &exit->settings.session,
							adaptation, now_ns);

		if (asks_rate && !(passed & (1 << ADAPT_AMR_MODE | 1 << ADAPT_EVS_RATE)))
			wishes->request_by_rtcp = request_in(adaptation);
		return;
	}
	if (asks_rate)
		wishes->limit_bits_per_s =
			codec_request_rate(&exit->settings.routes[0].to, request_in(adaptation));
	if (asks(adaptation, ADAPT_AGGREGATION) &&
	    adaptation->values[ADAPT_AGGREGATION] < MAX_FRAMES_ASKED)
		wishes->frames_per_packet = adaptation->values[ADAPT_AGGREGATION] + 1;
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
	if (rtcp.adaptation.types)
		take_requests(bridge, &rtcp.adaptation, now_ns);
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
	if (bridge->settings.displaces && bridge->session.regular_ns != UINT64_MAX)
		feedback_send_report(bridge, true, now_ns);
}
