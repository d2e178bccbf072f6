#include "bridge/settings.h"

#include "bridge/routes.h"
#include "bridge/rtcp.h"
#include "codec/coder.h"

/* For a second of media, beside the codecs' own. */
enum {
	PACKET_HANDLING_COST_NS = 150000,
	RESAMPLING_COST_NS = 400000,
	TONE_DETECTION_COST_NS = 150000,
};

/* The values of a=3gpp_mtsi_app_adapt (TS 26.114 10.2.3). */
static const char *const ADAPTATION_NAMES[ADAPT_TYPES] = {
	[ADAPT_REDUNDANCY] = "RedReq",
	[ADAPT_AGGREGATION] = "FrameAggReq",
	[ADAPT_AMR_MODE] = "AmrCmr",
	[ADAPT_EVS_RATE] = "EvsRateReq",
	[ADAPT_EVS_BANDWIDTH] = "EvsBandwidthReq",
	[ADAPT_EVS_PARTIAL_REDUNDANCY] = "EvsParRedReq",
	[ADAPT_EVS_TO_IO] = "EvsIoModeReq",
	[ADAPT_EVS_TO_PRIMARY] = "EvsPrimaryModeReq",
};

const char *bridge_kind_name(enum bridge_kind kind)
{
	static const char *const names[] = { "relay", "renumber", "repack", "transcode" };

	return names[kind];
}

/* Whether any attribute of that name has the word, between spaces, commas or semicolons. */
static bool lists(const struct sdp *sdp, const char *name, const char *word)
{
	for (const struct sdp_attribute *attribute = NULL;
	     sdp && (attribute = sdp_find_attribute(sdp, name, attribute));) {
		const struct span value = attribute->value;

		for (size_t start = 0, end = 0; end <= value.length; end++) {
			if (end < value.length && !span_contains(SPAN(" ,;"), value.data[end]))
				continue;
			if (end > start &&
			    span_is((struct span){ value.data + start, end - start }, word))
				return true;
			start = end + 1;
		}
	}
	return false;
}

static uint16_t adaptation_types(const struct sdp *sdp)
{
	uint16_t types = 0;

	if (!sdp || !sdp_find_attribute(sdp, "3gpp_mtsi_app_adapt", NULL))
		return 0;
	for (unsigned int type = ADAPT_REDUNDANCY; type < ADAPT_TYPES; type++)
		types |= lists(sdp, "3gpp_mtsi_app_adapt", ADAPTATION_NAMES[type]) << type;
	return types;
}

/* Until there is a Remote, the Local is the best guess at it. */
static const struct sdp *sent_to(const struct bridge_end *end)
{
	return end->remote ? end->remote : end->local;
}

static bool protocol_ends_with(const struct sdp *sdp, const char *ending)
{
	return sdp && sdp->protocol.length >= strlen(ending) &&
	       span_is(span_after(sdp->protocol, sdp->protocol.length - strlen(ending)), ending);
}

/* SRTP that only the far ends can open. */
static bool is_sealed(const struct bridge_end *end, const struct sdp *sdp)
{
	return !end->secured &&
	       (protocol_ends_with(sdp, "SAVP") || protocol_ends_with(sdp, "SAVPF"));
}

/* RFC 3556 2 */
static bool turns_rtcp_off(const struct sdp *sdp)
{
	const struct sdp_bandwidth *senders = &sdp->bandwidths[SDP_BANDWIDTH_RS];
	const struct sdp_bandwidth *receivers = &sdp->bandwidths[SDP_BANDWIDTH_RR];

	return senders->presence == SDP_GIVEN && !senders->value &&
	       receivers->presence == SDP_GIVEN && !receivers->value;
}

static void read_session(const struct bridge_end *end, struct bridge_session *session)
{
	const struct sdp *sdp = sent_to(end);

	session->ecn = end->ecn;
	session->sends_rtcp = end->has_rtcp && sdp && !turns_rtcp_off(sdp);
	session->early_rtcp = protocol_ends_with(sdp, "AVPF");
	session->adaptation_types = adaptation_types(sdp);
	if (end->ecn != BRIDGE_ECN_ENDPOINT)
		return;
	session->ecn_feedback = lists(sdp, "rtcp-fb", "ecn");
	session->ecn_summary = lists(sdp, "rtcp-xr", "ecn-sum");
	session->marks_ect = !lists(end->remote, "ecn-capable-rtp", "mode=setonly");
	session->expects_ect = !lists(end->remote, "ecn-capable-rtp", "mode=readonly");
}

static bool has_endpoint(const struct bridge_end *from, const struct bridge_end *to)
{
	return from->ecn == BRIDGE_ECN_ENDPOINT || to->ecn == BRIDGE_ECN_ENDPOINT;
}

/* False if there are more payload types to change than a rule holds. */
static bool map_payload_types(struct bridge_settings *settings)
{
	struct conversion conversion = { .flags = CONVERSION_RENUMBER };
	size_t count = 0;

	for (size_t i = 0; i < settings->route_count; i++) {
		const struct bridge_route *route = &settings->routes[i];

		if (route->from_type == route->to_type)
			continue;
		if (count == CONVERSION_MAX_TYPES)
			return false;
		conversion.from_type[count] = route->from_type;
		conversion.to_type[count++] = route->to_type;
	}
	settings->conversion = conversion;
	return true;
}

/* Sets the kind and the routes, and `displaces` if this direction needs the worker. */
static bool choose_one_way(const struct codec_library *library, const struct bridge_end *from,
			   const struct bridge_end *to, struct bridge_settings *settings,
			   struct failure *failure)
{
	const struct sdp *arriving = from->local, *leaving = sent_to(to);
	const bool sealed = is_sealed(from, arriving) || is_sealed(to, leaving);

	/* `-` stands for whatever the other side has. */
	if (!routes_has_codec(arriving))
		arriving = leaving;
	if (!routes_has_codec(leaving))
		leaving = arriving;
	if (has_endpoint(from, to) && arriving &&
	    (sealed || !routes_has_codec(arriving) || span_is(arriving->media, "video")))
		return refuse(
			failure, REFUSED_MEDIA,
			"an ECN endpoint needs audio that it can read, with its codecs listed; "
			"else use ecnrous/initmethod=inactive");
	if (!routes_has_codec(arriving))
		return true;

	/* Requests that may arrive by RTCP and may not leave by it. One for a mode goes in
	 * payloads. */
	const uint16_t barred = from->has_rtcp && to->has_rtcp && !sealed
					? adaptation_types(arriving) & ~adaptation_types(leaving)
					: 0;
	const bool asks_for_modes = to->ecn == BRIDGE_ECN_ENDPOINT ||
				    barred & (1 << ADAPT_AMR_MODE | 1 << ADAPT_EVS_RATE);

	if (!routes_choose(library, arriving, leaving, asks_for_modes, settings, failure))
		return false;
	if (sealed) {
		const struct bridge_route *decided = &settings->routes[0];

		settings->kind = BRIDGE_RELAY;
		return (decided->from_type == decided->to_type &&
			decided->from.id == decided->to.id) ||
		       refuse(failure, REFUSED_MEDIA,
			      "the formats differ, and SRTP cannot be converted without its keys");
	}
	settings->displaces = settings->kind >= BRIDGE_REPACK || has_endpoint(from, to) || barred ||
			      (settings->kind == BRIDGE_RENUMBER && !map_payload_types(settings));
	return true;
}

static uint32_t route_cost_ns(const struct codec_library *library, const struct bridge_route *route)
{
	const bool resamples = codec_sample_rate_hz(library, &route->from, &route->to) !=
			       codec_sample_rate_hz(library, &route->to, &route->from);

	return 1000 * (codec_decoder_cost(library, &route->from) +
		       codec_encoder_cost(library, &route->to)) +
	       (resamples ? RESAMPLING_COST_NS : 0);
}

/* The sender may change to any codec of the Local, so the dearest counts. */
static uint32_t cost_ns(const struct codec_library *library, const struct bridge_settings *settings)
{
	uint32_t dearest_ns = 0;

	for (size_t i = 0; i < settings->route_count; i++) {
		if (settings->routes[i].action == BRIDGE_DECODE)
			dearest_ns = MAX(dearest_ns, route_cost_ns(library, &settings->routes[i]));
	}
	return PACKET_HANDLING_COST_NS + dearest_ns +
	       (settings->detects_tones ? TONE_DETECTION_COST_NS : 0);
}

static bool return_needs_worker(const struct codec_library *library, const struct bridge_end *from,
				const struct bridge_end *to)
{
	struct bridge_settings back = { 0 };
	struct failure unused;

	return choose_one_way(library, to, from, &back, &unused) && back.displaces;
}

bool bridge_choose(const struct codec_library *library, const struct bridge_end *from,
		   const struct bridge_end *to, struct bridge_settings *settings,
		   struct failure *failure)
{
	memset(settings, 0, sizeof(*settings));
	if (to && !choose_one_way(library, from, to, settings, failure)) {
		memset(settings, 0, sizeof(*settings));
		return false;
	}
	read_session(from, &settings->session);
	if (to) {
		settings->displaces = settings->displaces || return_needs_worker(library, from, to);
		settings->carries_ecn =
			from->ecn == BRIDGE_ECN_TRANSPARENT && to->ecn == BRIDGE_ECN_TRANSPARENT;
	}
	settings->in_worker = settings->displaces || from->displaced || (to && to->displaced);
	if (settings->in_worker) {
		settings->conversion = (struct conversion){
			.flags = CONVERSION_BRIDGED | CONVERSION_PASS_ECN,
		};
		settings->cost_ns_per_s = cost_ns(library, settings);
		return true;
	}
	if (settings->carries_ecn)
		settings->conversion.flags |= CONVERSION_PASS_ECN;
	memset(settings->routes, 0, sizeof(settings->routes));
	settings->route_count = 0;
	return true;
}
