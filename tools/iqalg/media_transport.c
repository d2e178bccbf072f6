/* ICE (TS 23.334 5.18), rtcp-mux (5.9.2), a=mid, and the roles of DTLS and TCP. */
#include <stdio.h>
#include <stdlib.h>

#include "base/hash.h"
#include "negotiation_parts.h"

enum {
	MAX_CANDIDATES = 24
};

static const char *const ROLE_NAMES[] = {
	[ROLE_UNSAID] = "",
	[ROLE_ACTIVE] = "active",
	[ROLE_PASSIVE] = "passive",
	[ROLE_ACTPASS] = "actpass",
};

const char *transport_role_name(enum setup_role role)
{
	return ROLE_NAMES[role];
}

void transport_random_token(char *token, size_t size)
{
	static const char alphabet[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

	arc4random_buf(token, size);
	for (size_t i = 0; i < size; i++)
		token[i] = alphabet[(uint8_t)token[i] % (sizeof(alphabet) - 1)];
	token[size - 1] = '\0';
}

bool transport_take_mid(const struct step *step)
{
	const struct span mid = section_value(step->sdp, "mid");
	struct end *to = step->to;

	if (!span_copy(mid, step->from->mid, sizeof(step->from->mid)))
		return fail(step->failure, "a=mid is longer than %d characters", TOKEN_BYTES - 1);
	if (mid.length && (!to->mid[0] || (!to->protocol && step->sdp->port.number)))
		memcpy(to->mid, step->from->mid, sizeof(to->mid));
	return true;
}

static void renew_credentials(struct end_ice *ice)
{
	transport_random_token(ice->ufrag, sizeof(ice->ufrag));
	transport_random_token(ice->password, sizeof(ice->password));
}

static bool has_ice(const struct step *step)
{
	return !protocol_is_tcp(step->from->protocol) && section_find(step->sdp, "ice-ufrag");
}

/* RFC 8445 9: an offer with other credentials is a restart. */
static void take_ice(const struct step *step)
{
	const struct span ufrag = section_value(step->sdp, "ice-ufrag");
	const uint64_t digest = hash_bytes(ufrag.data, ufrag.length, 0);
	const bool is_answer = step->negotiation->is_answer;
	struct end_ice *ice = &step->from->ice;

	if (!ice->option.in_use)
		return;
	if (digest != ice->peer_ufrag) {
		ice->controlling = is_answer || section_find(step->sdp, "ice-lite");
		ice->checks = false;
		if (!is_answer)
			renew_credentials(ice);
	}
	ice->peer_ufrag = digest;
	section_copy(step->sdp, "ice-lite", 1, step->peer_lines);
	section_copy(step->sdp, "ice-ufrag", 1, step->peer_lines);
	section_copy(step->sdp, "ice-pwd", 1, step->peer_lines);
	section_copy(step->sdp, "candidate", MAX_CANDIDATES, step->peer_lines);
}

static void propose(struct option *option, enum choice flag, bool usual)
{
	option->offered = option->in_use = flag ? flag == CHOICE_YES : usual;
}

/* What the receiver has agreed to, on this m= line or another, is offered to it again. */
static const struct end *find_agreed_end(const struct step *step)
{
	const struct negotiation *negotiation = step->negotiation;

	for (size_t n = 0; n < negotiation->stream_count; n++) {
		const struct stream *stream =
			&negotiation->streams[(step->index + n) % negotiation->stream_count];
		const struct end *to = &stream->ends[other_side(step->sender)];

		if (stream->agreed && to->protocol->carriage == step->to->protocol->carriage)
			return to;
	}
	return NULL;
}

static void offer_datagrams(const struct step *step)
{
	const struct flags *flags = step->flags;
	const struct end *agreed = find_agreed_end(step);
	struct end *from = step->from, *to = step->to;
	const bool is_rtp = from->protocol->carriage == CARRIES_RTP;

	propose(&from->ice.option, CHOICE_UNSAID, has_ice(step) && !from->ice.declined);
	propose(&to->ice.option, flags->ice, (agreed ?: from)->ice.option.in_use);
	take_ice(step);
	if (to->ice.option.offered && !to->ice.ufrag[0])
		renew_credentials(&to->ice);

	const bool to_browser = to->ice.option.offered && to->security.keying == KEYING_CERTIFICATE;

	propose(&from->mux, is_rtp && !flags->mux_reject ? CHOICE_UNSAID : CHOICE_NO,
		step->sdp->rtcp_mux);
	propose(&to->mux, is_rtp && !flags->mux_reject ? flags->mux : CHOICE_NO,
		agreed ? agreed->mux.in_use : from->mux.offered || to_browser);
	if (!to->mid[0] && (to_browser || flags->generate_mid))
		snprintf(to->mid, sizeof(to->mid), "%zu", step->index);
}

static enum setup_role peer_role(const struct sdp *sdp)
{
	const struct span value = section_value(sdp, "setup");

	for (enum setup_role role = ROLE_ACTIVE; role <= ROLE_ACTPASS; role++) {
		if (span_is(value, ROLE_NAMES[role]))
			return role;
	}
	return ROLE_UNSAID;
}

/* TLS that runs from end to end leaves its roles, and so those of TCP, to the peers. */
static bool has_role(const struct end *end)
{
	return protocol_is_tcp(end->protocol) ? !end_is_opaque(end)
					      : end->security.keying == KEYING_CERTIFICATE;
}

/* Left the choice, the gateway waits: that works through a NAT. An offer without a=setup is active.
 */
static void offer_roles(const struct step *step)
{
	const enum setup_role theirs = peer_role(step->sdp);
	struct end *from = step->from, *to = step->to;

	if (has_role(from) && (theirs != ROLE_ACTPASS || from->role != ROLE_ACTIVE))
		from->role = theirs == ROLE_PASSIVE ? ROLE_ACTIVE : ROLE_PASSIVE;
	from->role_is_open = theirs == ROLE_ACTPASS && !step->stream->agreed;
	if (has_role(to) && !step->stream->agreed)
		to->role = ROLE_ACTPASS;

	from->connects &= from->role == ROLE_ACTIVE;
}

/* RFC 6714: peers that have CEMA connect by c= and m=, and need no change to their paths. */
static void take_path(const struct step *step)
{
	if (!step->negotiation->is_answer && !step->stream->agreed)
		step->stream->rewrites_paths = step->from->protocol->carriage == CARRIES_MSRP &&
					       !end_is_opaque(step->from) &&
					       !section_find(step->sdp, "msrp-cema");
	if (step->stream->rewrites_paths)
		section_copy(step->sdp, "path", 1, step->peer_lines);
}

/*
 * RFC 4145 5.2: the answer decides whether the connection is replaced. One that repeats its o= line
 * changes nothing (RFC 3264 8), though it still says "new".
 */
static void take_connection(const struct step *step)
{
	const struct span value = section_value(step->sdp, "connection"), line = step->sdp->origin;
	const uint64_t origin = hash_bytes(line.data, line.length, 0);
	const bool is_answer = step->negotiation->is_answer, repeats = origin == step->from->origin;
	struct end *from = step->from, *to = step->to;

	from->origin = origin;
	if (!protocol_is_tcp(from->protocol) || !step->stream->agreed ||
	    step->negotiation->may_fork)
		return;
	if (span_is(value, "existing")) {
		from->connection = CONNECTION_EXISTING;
	} else if (span_is(value, "new") && is_answer && !repeats) {
		from->connection = to->connection = CONNECTION_NEW;
		from->renewals = ++to->renewals;
	} else if (from->connection == CONNECTION_EXISTING) {
		from->connection = CONNECTION_UNSAID;
	}
}

void transport_offer(const struct step *step)
{
	if (!protocol_is_tcp(step->from->protocol))
		offer_datagrams(step);
	offer_roles(step);
	take_connection(step);
	take_path(step);
	step->stream->edits.names_setup = has_role(step->to);
}

/* Whether an end is to connect if it is active, and not otherwise. */
static bool is_served(const struct end *end, const struct end *other)
{
	return (end->role == ROLE_ACTIVE) == (end->connects || other->links);
}

/* TS 23.334 5.11.2.2.1: the answerer is connected to once the offerer has connected, if it does. */
static void answer_roles(const struct step *step)
{
	const enum setup_role theirs = peer_role(step->sdp);
	struct end *from = step->from, *to = step->to;

	if (has_role(from))
		from->role = theirs == ROLE_ACTIVE ? ROLE_PASSIVE : ROLE_ACTIVE;
	if (!protocol_is_tcp(from->protocol)) {
		if (has_role(to) && to->role_is_open && step->flags->dtls == DTLS_ACTIVE)
			to->role = ROLE_ACTIVE;
		return;
	}
	if (is_served(from, to) && is_served(to, from))
		return;
	to->connects = to->role == ROLE_ACTIVE;
	to->links = from->role == ROLE_ACTIVE && !to->connects;
	from->connects = from->role == ROLE_ACTIVE && to->connects;
	from->links = false;
}

void transport_answer(const struct step *step)
{
	const struct flags *flags = step->flags;
	struct end *from = step->from, *to = step->to;

	from->ice.option.in_use = from->ice.option.offered && has_ice(step);
	to->ice.option.in_use = to->ice.option.offered && flags->ice != CHOICE_NO;
	to->ice.declined |= to->ice.option.offered && !to->ice.option.in_use;
	take_ice(step);
	from->ice.checks = from->ice.option.in_use && from->ice.full;
	to->ice.checks = to->ice.option.in_use && to->ice.full;

	from->mux.in_use = from->mux.offered && step->sdp->rtcp_mux;
	to->mux.in_use = to->mux.offered && !flags->mux_reject;
	/* DTLS from end to end has a handshake for each port, so both sides need as many. */
	if (end_is_opaque(to) && section_find(step->sdp, "fingerprint"))
		to->mux.in_use &= from->mux.in_use;
	answer_roles(step);
	take_connection(step);
	take_path(step);
	step->stream->edits.names_setup = has_role(to);
}
