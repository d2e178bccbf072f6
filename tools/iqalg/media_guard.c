/* Latching, source filters and bandwidth: TS 23.334 5.4 to 5.6. */
#include "negotiation_parts.h"

enum {
	MAX_KBIT_PER_S = 10000000,
	USUAL_PTIME_MS = 20,
	FULL_PACKET_KBIT = 10,
	RTP_IN_IPV4_BYTES = 40,
	IPV6_EXTRA_BYTES = 20,
	SRTP_TAG_BYTES = 10,
	TLS_RECORD_BYTES = 29, /* with AES-GCM */
	DTLS_RECORD_BYTES = 37,
};

/* RFC 1918, 6598, 7335 and 4193. The number of the block that holds the address, else 0. */
static size_t private_block(const struct ip_address *ip)
{
	static const struct {
		int family;
		uint8_t start[16], bits;
	} blocks[] = {
		{ AF_INET, { 10 }, 96 + 8 },	     { AF_INET, { 172, 16 }, 96 + 12 },
		{ AF_INET, { 192, 168 }, 96 + 16 },  { AF_INET, { 100, 64 }, 96 + 10 },
		{ AF_INET, { 192, 0, 0 }, 96 + 29 }, { AF_INET6, { 0xfc }, 7 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(blocks); i++) {
		const struct ip_prefix prefix = {
			ip_address_from_bytes(blocks[i].family, blocks[i].start), blocks[i].bits
		};

		if (ip_prefix_contains(&prefix, ip))
			return i + 1;
	}
	return 0;
}

/* In a core network SIP and media come from different hosts, so there a difference is not enough.
 */
static bool is_behind_nat(const struct policy *policy, const struct party *party,
			  const struct ip_address *claimed)
{
	const struct ip_address *seen = &party->signalling;

	if (!party->has_signalling || ip_address_family(seen) != ip_address_family(claimed) ||
	    ip_address_is_loopback(seen) > ip_address_is_loopback(claimed))
		return false;
	if (ip_address_equal(seen, claimed))
		return party->uses_signalling;
	if (!strcmp(party->realm, policy->access_realm))
		return true;
	return private_block(claimed) &&
	       (party->symmetric == CHOICE_YES || private_block(claimed) != private_block(seen));
}

void guard_side(const struct step *step, enum side side)
{
	const struct party *party = &step->negotiation->parties[side];
	const struct policy *policy = step->negotiation->policy;
	struct end *end = &step->stream->ends[side];
	struct end_guard *guard = &end->guard;
	const bool is_tcp = protocol_is_tcp(end->protocol);

	if (end->ice.option.in_use) {
		guard->behind_nat = guard->latches = false;
		guard->filters_address = guard->filters_port = false;
		return;
	}
	if (ip_address_is_unspecified(&end->remote.ip))
		return;

	const bool may_latch =
		party->symmetric ? party->symmetric == CHOICE_YES : policy->latch != LATCH_NEVER;
	const bool always = party->symmetric == CHOICE_YES || policy->latch == LATCH_ALWAYS;

	guard->behind_nat = may_latch && is_behind_nat(policy, party, &end->remote.ip);
	guard->one_host = may_latch && !strcmp(party->realm, policy->access_realm);
	guard->source = guard->behind_nat ? party->signalling : end->remote.ip;
	guard->latches =
		may_latch && (guard->behind_nat || always) && (!is_tcp || end_is_opaque(end));
	guard->filters_address = guard->latches || is_tcp || party->strict_source ||
				 policy->filter != FILTER_LATCHED;
	guard->filters_port = !guard->latches && !is_tcp &&
			      (party->strict_source || policy->filter == FILTER_PORT);
}

static int32_t extra_bytes(const struct step *step, enum side side)
{
	const struct end *end = &step->stream->ends[side];
	const int32_t ip =
		step->negotiation->parties[side].family == AF_INET6 ? IPV6_EXTRA_BYTES : 0;

	if (!end->security.keying)
		return ip;
	if (end->protocol->carriage == CARRIES_RTP)
		return ip + SRTP_TAG_BYTES;
	return ip + (protocol_is_tcp(end->protocol) ? TLS_RECORD_BYTES : DTLS_RECORD_BYTES);
}

static int32_t packets_per_s(const struct sdp *sdp, uint32_t kbit_per_s)
{
	uint32_t ptime_ms = 0;

	if (!span_is(sdp->media, "audio"))
		return (int32_t)(kbit_per_s / FULL_PACKET_KBIT + 1);
	if (!span_to_number(section_value(sdp, "ptime"), 10, 1000, &ptime_ms) || !ptime_ms)
		ptime_ms = USUAL_PTIME_MS;
	return (int32_t)(1000 / ptime_ms);
}

static int32_t kbit_per_s_of(int32_t bytes_per_packet, int32_t packets)
{
	return (int32_t)(((int64_t)bytes_per_packet * packets * 8 + 999) / 1000);
}

static uint32_t bandwidth(const struct sdp *sdp, enum sdp_bandwidth_type type)
{
	return sdp->bandwidths[type].presence == SDP_GIVEN ? sdp->bandwidths[type].value : 0;
}

/* b= says what its writer will receive, so it bounds what the other side sends to the gateway. */
void guard_bandwidth(const struct step *step)
{
	const struct sdp *sdp = step->sdp;
	struct edits *edits = &step->stream->edits;
	const int32_t stated = (int32_t)MIN(bandwidth(sdp, SDP_BANDWIDTH_AS), MAX_KBIT_PER_S);
	const int32_t payload = (int32_t)(bandwidth(sdp, SDP_BANDWIDTH_TIAS) / 1000);
	const int32_t packets = packets_per_s(sdp, stated ?: payload);
	const int32_t onward = extra_bytes(step, other_side(step->sender));
	const int32_t headers = kbit_per_s_of(RTP_IN_IPV4_BYTES + onward, packets);
	int32_t shown = payload ? payload + headers : 0;

	if (stated)
		shown = MAX(1, stated + kbit_per_s_of(onward, packets) -
				       kbit_per_s_of(extra_bytes(step, step->sender), packets));
	if (shown && edits->least_kbit_per_s)
		shown = MAX(shown, (int32_t)edits->least_kbit_per_s + headers);
	edits->added_kbit_per_s = stated ? shown - stated : 0;
	step->to->guard.kbit_per_s = shown;
	step->to->guard.rtcp_bit_per_s =
		MIN((uint64_t)bandwidth(sdp, SDP_BANDWIDTH_RS) + bandwidth(sdp, SDP_BANDWIDTH_RR),
		    UINT32_MAX);
}
