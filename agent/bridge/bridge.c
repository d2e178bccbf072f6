#include <stdlib.h>

#include "bridge/bridge_parts.h"

/* Notes a packet for the exit's far end, and returns the mark that it is to have. */
static enum ecn_mark account(struct bridge *bridge, const struct rtp *rtp)
{
	struct bridge *exit = bridge->exit;
	struct numbering *numbering = &exit->session.numbering;
	const enum ecn_mark arriving = bridge->owes_ce ? ECN_CE : bridge->arriving_mark;

	if ((int16_t)(rtp->sequence - numbering->next_sequence) >= 0)
		numbering->next_sequence = rtp->sequence + 1;
	exit->last_feeder = bridge;
	bridge->owes_ce = false;
	session_count_sent(&exit->session, rtp);
	if (exit->memory)
		session_remember(&exit->session, exit->memory);
	if (exit->settings.session.marks_ect && !exit->ecn.sending_failed) {
		exit->ect_packets_sent++;
		return ECN_ECT_0;
	}
	return bridge->settings.carries_ecn ? arriving : ECN_NOT_ECT;
}

static void send_made(struct passage *passage, struct rtp *rtp, uint64_t now_ns UNUSED)
{
	struct bridge *bridge = container_of(passage, struct bridge, passage);

	rtp->ssrc = passage->numbering->ssrc;
	bridge->user.send_rtp(bridge->user.owner, rtp, account(bridge, rtp));
}

struct bridge *bridge_new(const struct codec_library *library, const struct bridge_user *user)
{
	struct bridge *bridge = calloc(1, sizeof(*bridge));

	if (!bridge)
		return NULL;
	bridge->user = *user;
	bridge->passage = (struct passage){
		.library = library,
		.settings = &bridge->settings,
		.user = &bridge->user,
		.sender_wishes = &bridge->wishes,
		.send = send_made,
	};
	bridge->wishes.request = bridge->wishes.request_by_rtcp = CODEC_NO_REQUEST;
	ecn_endpoint_start(&bridge->ecn);
	session_start(&bridge->session);
	return bridge;
}

void bridge_use_memory(struct bridge *bridge, struct bridge_memory *memory)
{
	bridge->memory = memory;
	session_resume(&bridge->session, memory);
}

static void stop_converting(struct bridge *bridge)
{
	transcoder_free(bridge->transcoder);
	bridge->transcoder = NULL;
	memset(&bridge->repacker, 0, sizeof(bridge->repacker));
	bridge->offsets.known = false;
}

static void disconnect(struct bridge *bridge)
{
	struct bridge *exit = bridge->exit;

	if (!exit)
		return;

	struct bridge **link = &exit->feeders;

	while (*link != bridge)
		link = &(*link)->next_feeder;
	*link = bridge->next_feeder;
	if (exit->last_feeder == bridge) {
		bridge->carried = exit->session.numbering;
		exit->last_feeder = NULL;
	}
	bridge->exit = NULL;
	stop_converting(bridge);
}

void bridge_connect(struct bridge *bridge, struct bridge *exit)
{
	if (exit == bridge->exit)
		return;
	disconnect(bridge);
	bridge->reported_aligned = false;
	bridge->exit = exit;
	bridge->next_feeder = exit->feeders;
	exit->feeders = bridge;
	if (!exit->session.numbering.started)
		exit->session.numbering = bridge->carried;
	bridge->passage.numbering = &exit->session.numbering;
	bridge->passage.receiver_wishes = &exit->wishes;
	bridge->passage.congestion_request = &exit->ecn.request;
	bridge->passage.return_kind = &exit->settings.kind;
}

void bridge_free(struct bridge *bridge)
{
	if (!bridge)
		return;
	disconnect(bridge);
	while (bridge->feeders)
		disconnect(bridge->feeders);
	free(bridge);
}

/* What the far end asked, and what was asked of it, was about the codec that it had. */
static void forget_requests(struct bridge *bridge)
{
	bridge->wishes =
		(struct wishes){ .request = CODEC_NO_REQUEST, .request_by_rtcp = CODEC_NO_REQUEST };
	bridge->ecn.request = CODEC_NO_REQUEST;
}

static void adopt(struct bridge *bridge, const struct bridge_settings *settings)
{
	const size_t start = offsetof(struct bridge_settings, detects_tones);
	const struct bridge_settings *old = &bridge->settings;
	const bool converts_alike =
		old->kind == settings->kind &&
		!memcmp((const char *)old + start, (const char *)settings + start,
			sizeof(*settings) - start);

	if (old->session.ecn != settings->session.ecn) {
		ecn_endpoint_start(&bridge->ecn);
		bridge->ect_packets_sent = 0;
	}
	if (old->routes[0].from.id != settings->routes[0].from.id)
		forget_requests(bridge);
	memcpy(&bridge->settings, settings, sizeof(*settings));
	if (!converts_alike && !(settings->kind == BRIDGE_TRANSCODE && bridge->transcoder &&
				 transcoder_update(bridge->transcoder)))
		stop_converting(bridge);
}

void bridge_update(struct bridge *bridge, const struct bridge_settings *settings, uint64_t now_ns)
{
	if (!memcmp((const char *)settings, (const char *)&bridge->settings, sizeof(*settings)))
		return;
	if (bridge->transcoder)
		transcoder_flush(bridge->transcoder, now_ns);
	repacker_flush(&bridge->repacker, &bridge->passage, now_ns);
	adopt(bridge, settings);
	bridge->reported_aligned = false;
	session_report_regularly(&bridge->session,
				 settings->in_worker && settings->session.sends_rtcp, now_ns);
}

static bool is_aligned(const struct bridge *bridge)
{
	const struct offsets *offsets = &bridge->offsets;

	if (!offsets->known)
		return !bridge->exit || !bridge->exit->session.numbering.started;
	return !offsets->ssrc && !offsets->sequence && !offsets->timestamp;
}

/* RTCP goes one way for both directions, so XDP takes over only when both are aligned. */
static void offer_to_xdp(struct bridge *bridge)
{
	const struct bridge_event event = { .kind = BRIDGE_EVENT_ALIGNED };
	struct bridge *exit = bridge->exit;
	const bool returns = exit != bridge && exit->exit == bridge;

	if (bridge->settings.displaces || bridge->reported_aligned || !is_aligned(bridge) ||
	    (returns && (exit->settings.displaces || !is_aligned(exit))))
		return;
	bridge->reported_aligned = true;
	bridge->user.report(bridge->user.owner, &event);
	if (returns) {
		exit->reported_aligned = true;
		exit->user.report(exit->user.owner, &event);
	}
}

/* A relay shows its receiver a new source as it is. Anything else hides the change. */
static void find_offsets(struct bridge *bridge, const struct rtp *rtp, uint64_t now_ns)
{
	struct numbering *numbering = bridge->passage.numbering;
	const struct bridge_route *route = &bridge->settings.routes[0];
	const uint32_t clock_hz = route->from.clock_rate_hz ?: numbering->source_clock_hz;

	if (bridge->offsets.known && bridge->offsets.source_ssrc != rtp->ssrc &&
	    bridge->settings.kind <= BRIDGE_RENUMBER)
		numbering->started = false;
	repacker_flush(&bridge->repacker, &bridge->passage, now_ns);
	numbering_place(numbering, rtp, clock_hz, clock_hz, now_ns);
	bridge->offsets = (struct offsets){
		.known = true,
		.source_ssrc = rtp->ssrc,
		.ssrc = numbering->ssrc - rtp->ssrc,
		.timestamp = numbering->timestamp - rtp->timestamp,
		.sequence = numbering->next_sequence - rtp->sequence,
	};
	bridge->exit->last_feeder = bridge;
}

static void apply_offsets(struct bridge *bridge, struct rtp *rtp, uint64_t now_ns)
{
	const struct offsets *offsets = &bridge->offsets;

	if (!offsets->known || offsets->source_ssrc != rtp->ssrc ||
	    bridge->exit->last_feeder != bridge)
		find_offsets(bridge, rtp, now_ns);
	numbering_note(bridge->passage.numbering, rtp, rtp->timestamp + offsets->timestamp, now_ns);
	rtp->ssrc += offsets->ssrc;
	rtp->timestamp += offsets->timestamp;
	rtp->sequence += offsets->sequence;
}

/* What passes this way may still hold a request for our encoder of the other way. */
static void overhear_request(struct bridge *bridge, const struct bridge_route *route,
			     const struct rtp *rtp)
{
	struct payload payload;

	if (route && bridge->exit->settings.kind == BRIDGE_TRANSCODE &&
	    codec_has_modes(&route->from) &&
	    payload_unpack(&route->from, rtp->payload, rtp->payload_bytes, &payload) == PAYLOAD_OK)
		passage_hear(&bridge->passage, route, payload.request);
}

static enum bridge_result pass(struct bridge *bridge, const struct bridge_route *route,
			       struct rtp *rtp, uint64_t now_ns)
{
	if (!route && bridge->settings.kind == BRIDGE_REPACK)
		return BRIDGE_UNKNOWN_TYPE;
	apply_offsets(bridge, rtp, now_ns);
	if (route)
		rtp->payload_type = route->to_type;
	if (route && route->action == BRIDGE_REFRAME)
		return repacker_take(&bridge->repacker, &bridge->passage, route, rtp, now_ns);
	overhear_request(bridge, route, rtp);
	if (bridge->repacker.regroups) {
		repacker_flush(&bridge->repacker, &bridge->passage, now_ns);
		rtp->sequence = bridge->passage.numbering->next_sequence;
	}
	offer_to_xdp(bridge);
	return BRIDGE_FORWARD;
}

static enum bridge_result transcode(struct bridge *bridge, const struct bridge_route *route,
				    const struct rtp *rtp, uint64_t now_ns)
{
	/* Another source has had the exit meanwhile, and has moved its numbering on. */
	if (bridge->exit->last_feeder != bridge)
		stop_converting(bridge);
	bridge->exit->last_feeder = bridge;
	if (!bridge->transcoder && !(bridge->transcoder = transcoder_new(&bridge->passage)))
		return BRIDGE_NO_MEMORY;

	/* One of an unknown type still takes its turn, or the next would wait for it. */
	const enum bridge_result result = transcoder_take(
		bridge->transcoder, rtp, reception_jitter_ms(&bridge->session.reception), now_ns);

	return route ? result : BRIDGE_UNKNOWN_TYPE;
}

enum bridge_result bridge_take_rtp(struct bridge *bridge, uint8_t *data, size_t bytes,
				   enum ecn_mark *mark, uint64_t now_ns)
{
	struct rtp rtp;

	if (!rtp_parse(data, bytes, &rtp))
		return BRIDGE_NOT_RTP;

	const struct bridge_route *route = passage_route(&bridge->passage, rtp.payload_type);
	const bool is_timed = route && route->from.id != CODEC_TELEPHONE_EVENT;

	reception_count(&bridge->session.reception, &rtp, *mark,
			is_timed ? route->from.clock_rate_hz : 0, now_ns);
	if (bridge->settings.session.ecn == BRIDGE_ECN_ENDPOINT)
		feedback_take_mark(bridge, route, &rtp, *mark, now_ns);
	if (!bridge->exit)
		return BRIDGE_NO_EXIT;
	/* RFC 6679 8.2: a mark of congestion outlives the cutting and joining of packets. */
	bridge->arriving_mark = *mark;
	bridge->owes_ce |= *mark == ECN_CE;
	if (bridge->settings.kind == BRIDGE_TRANSCODE)
		return transcode(bridge, route, &rtp, now_ns);

	const enum bridge_result result = pass(bridge, route, &rtp, now_ns);

	if (result == BRIDGE_FORWARD) {
		rtp_write_numbers(&rtp, data);
		*mark = account(bridge, &rtp);
	}
	return result;
}

uint64_t bridge_deadline_ns(const struct bridge *bridge)
{
	const uint64_t media_ns = bridge->transcoder ? transcoder_deadline_ns(bridge->transcoder)
						     : repacker_deadline_ns(&bridge->repacker);
	const uint64_t report_ns = session_deadline_ns(&bridge->session);

	return MIN(media_ns, report_ns);
}

void bridge_expire(struct bridge *bridge, uint64_t now_ns)
{
	if (bridge->exit && bridge->exit->last_feeder != bridge)
		stop_converting(bridge);
	if (bridge->transcoder)
		transcoder_expire(bridge->transcoder, now_ns);
	if (repacker_deadline_ns(&bridge->repacker) <= now_ns)
		repacker_flush(&bridge->repacker, &bridge->passage, now_ns);
	if (session_deadline_ns(&bridge->session) <= now_ns)
		feedback_send_report(bridge, false, now_ns);
}
