/*
 * The control thread's half of the bridge: picks the least that carries media from one leg to
 * another (TS 23.334 5.12, 5.13). For each stream, with the exit that its rule names:
 *
 *   flow_rule.conversion  = bridge_rule(&settings, kind == RTCP), and RULE_SLOW_PATH in both rules
 *                           if settings.in_worker
 *   leg_plan.bridge       = settings, and leg_plan.exit_flow = the exit's even flow
 *   a leg                 on both streams if settings.in_worker
 *   capacity              the sum of cost_ns_per_s, against 10^9 for each worker
 *
 * bridge_end.displaced is the one thing to remember. Set it whenever settings.displaces, and clear
 * it, and plan again, on BRIDGE_EVENT_ALIGNED if the present settings do not displace.
 */
#pragma once

#include "codec/format.h"
#include "conversion.h"

enum {
	BRIDGE_MAX_ROUTES = 12,
};

/* ecnrous/ecnen off; on with the initiation method `inactive`; on with `leap`. */
enum bridge_ecn {
	BRIDGE_ECN_OFF,
	BRIDGE_ECN_TRANSPARENT,
	BRIDGE_ECN_ENDPOINT,
};

struct bridge_end {
	const struct sdp *local;  /* what arrives, or NULL */
	const struct sdp *remote; /* what is sent, or NULL */
	enum bridge_ecn ecn;
	bool secured;	/* the leg takes SRTP off and puts it on */
	bool has_rtcp;	/* on a port of its own, or multiplexed */
	bool displaced; /* its media may be leaving under other numbers than it arrives with */
};

enum bridge_kind {
	BRIDGE_RELAY,
	BRIDGE_RENUMBER, /* payload types only */
	BRIDGE_REPACK,
	BRIDGE_TRANSCODE,
};

enum bridge_action {
	BRIDGE_DROP,
	BRIDGE_PASS,
	BRIDGE_REFRAME,
	BRIDGE_DECODE,
	BRIDGE_EVENT, /* a telephone event: to one in `to`, or to a tone if that is none */
	BRIDGE_SKIP,  /* comfort noise (RFC 3389): the pause is kept, and the noise is not */
};

/* What the worker does with one payload type. */
struct bridge_route {
	uint8_t action; /* enum bridge_action */
	uint8_t from_type, to_type;
	struct codec_format from, to;
};

/* How a leg speaks RTCP to its own far end, while the worker terminates it. */
struct bridge_session {
	enum bridge_ecn ecn;
	uint16_t adaptation_types; /* that may be sent: a bit for each enum adaptation_type */
	bool sends_rtcp;
	bool early_rtcp; /* AVPF */
	bool ecn_feedback, ecn_summary;
	bool marks_ect, expects_ect; /* by the `mode` of the far end's a=ecn-capable-rtp */
};

/* Plain data with its padding zeroed, for the media that arrives on one leg. */
struct bridge_settings {
	enum bridge_kind kind;
	bool in_worker; /* alike for both directions, because the worker then terminates RTCP */
	bool displaces; /* in the worker for a reason other than an end being `displaced` */
	uint32_t cost_ns_per_s;
	struct conversion conversion;

	/* The rest is for the worker. */
	struct bridge_session session;
	bool carries_ecn;
	bool detects_tones; /* and sends them as events of this type and clock */
	uint8_t event_type;
	uint32_t event_clock_hz;
	uint32_t route_count;
	struct bridge_route routes[BRIDGE_MAX_ROUTES]; /* the codec that decided comes first */
};

/*
 * For media that arrives at `from` and leaves by `to`, which is NULL if there is no exit and `from`
 * for a loopback. A refusal has code 515 or 449, and leaves settings that relay.
 */
bool bridge_choose(const struct codec_library *library, const struct bridge_end *from,
		   const struct bridge_end *to, struct bridge_settings *settings,
		   struct failure *failure);

static inline struct conversion bridge_rule(const struct bridge_settings *settings, bool for_rtcp)
{
	if (for_rtcp)
		return (struct conversion){ settings->conversion.flags & ~CONVERSION_RENUMBER,
					    { 0 },
					    { 0 } };
	return settings->conversion;
}

/* `relay`, `renumber`, `repack` or `transcode`. */
const char *bridge_kind_name(enum bridge_kind kind);

enum bridge_event_kind {
	BRIDGE_EVENT_ALIGNED, /* the leg's media leaves as it is numbered: XDP can take over */
	BRIDGE_EVENT_ECN_NOT_BEGUN, /* ecnrous/fail, type INIT */
	BRIDGE_EVENT_ECN_BROKE,	    /* ecnrous/fail, type USE */
};

/* Arrives as leg_event.bridge, with the kind LEG_BRIDGE. */
struct bridge_event {
	enum bridge_event_kind kind;
	uint32_t ssrc; /* of the stream on which ECN failed */
};
