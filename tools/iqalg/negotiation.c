#include <stdlib.h>

#include "negotiation_parts.h"

enum {
	MAX_PEER_LINES_BYTES = 6144 /* leaves room in a descriptor for the rest */
};

typedef bool take_section(const struct step *step);

/* The mid stays, since a browser knows even a refused m= line by it. */
static void close_end(struct end *end)
{
	for (size_t i = 0; i < END_TEXTS; i++)
		text_clear(&end->texts[i]);
	explicit_bzero(end, offsetof(struct end, mid));
}

static void close_stream(struct stream *stream)
{
	close_end(&stream->ends[SIDE_CALLER]);
	close_end(&stream->ends[SIDE_CALLEE]);
	stream->agreed = stream->transcoded = stream->rewrites_paths = false;
}

struct negotiation *negotiation_hold(struct negotiation *negotiation)
{
	if (negotiation)
		negotiation->holders++;
	return negotiation;
}

void negotiation_release(struct negotiation *negotiation)
{
	if (!negotiation || --negotiation->holders)
		return;
	for (size_t i = 0; i < negotiation->stream_count; i++) {
		close_stream(&negotiation->streams[i]);
		text_clear(&negotiation->streams[i].edits.formats);
	}
	text_clear(&negotiation->sdp);
	free(negotiation);
}

static struct negotiation *follow(const struct negotiation *last, size_t stream_count)
{
	struct negotiation *next = calloc(1, sizeof(*next) + stream_count * sizeof(struct stream));

	if (!next)
		return NULL;
	*next = last ? *last : (struct negotiation){ .dscp = POLICY_NO_DSCP, .may_fork = true };
	next->holders = 1;
	next->sdp = NULL;
	next->stream_count = stream_count;
	for (size_t i = 0; last && i < MIN(stream_count, last->stream_count); i++) {
		struct stream *stream = &next->streams[i];

		*stream = last->streams[i];
		stream->edits = (struct edits){ 0 };
		for (size_t kind = 0; kind < END_TEXTS; kind++) {
			text_hold(stream->ends[SIDE_CALLER].texts[kind]);
			text_hold(stream->ends[SIDE_CALLEE].texts[kind]);
		}
	}
	return next;
}

/* What a flag has said of a side holds until another says otherwise: re-INVITEs often have none. */
static void take_flags(struct negotiation *next, const struct negotiation_input *input)
{
	const struct flags *flags = input->flags;
	struct party *sender = &next->parties[input->from];

	next->policy = input->policy;
	next->replace_origin |= flags->replace_origin;
	if (flags->has_dscp)
		next->dscp = flags->dscp;
	if (flags->has_received_from) {
		sender->signalling = flags->received_from;
		sender->has_signalling = true;
	}
	sender->symmetric = flags->symmetric ?: sender->symmetric;
	sender->strict_source |= flags->strict_source;
	sender->uses_signalling |= flags->sip_source_address;
}

static bool take_realms(struct negotiation *next, const struct negotiation_input *input,
			struct failure *failure)
{
	const struct span *realms = input->flags->direction;

	return (span_copy(realms[0], next->parties[input->from].realm, REALM_NAME_BYTES) &&
		span_copy(realms[1], next->parties[other_side(input->from)].realm,
			  REALM_NAME_BYTES)) ||
	       fail(failure, "direction: a realm's name has at most %d characters",
		    REALM_NAME_BYTES - 1);
}

/* The first m= line with a port settles the IP version of both sides. */
static void take_families(struct negotiation *next, const struct step *step)
{
	struct party *sender = &next->parties[step->sender];
	const struct sdp_address *address = &step->sdp->address;

	if (sender->family || !step->sdp->port.number)
		return;
	sender->family = address->family;
	if (sender->has_signalling &&
	    (sender->uses_signalling || ip_address_is_unspecified(&address->ip)))
		sender->family = ip_address_family(&sender->signalling);
	next->parties[other_side(step->sender)].family = step->flags->family ?: sender->family;
}

/* RFC 3264 5.1. One in the m= section comes later, and so overrides the session's. */
static void take_direction(const struct sdp *sdp, struct end *end)
{
	end->sends = end->receives = true;
	for (size_t i = 0; i < sdp->attribute_count; i++) {
		const struct span name = sdp->attributes[i].name;
		const bool both = span_is(name, "sendrecv");

		if (both || span_is(name, "sendonly") || span_is(name, "recvonly") ||
		    span_is(name, "inactive")) {
			end->receives = both || span_is(name, "sendonly");
			end->sends = both || span_is(name, "recvonly");
		}
	}
}

static bool take_address(const struct step *step)
{
	const struct party *party = &step->negotiation->parties[step->sender];
	const struct sdp *sdp = step->sdp;
	struct end *end = step->from;
	const bool uses_ice = end->ice.option.in_use;

	end->remote = (struct transport_address){ .ip = sdp->address.ip, .port = sdp->port.number };
	end->remote_rtcp = (struct transport_address){ 0 };
	take_direction(sdp, end);
	if (ip_address_is_unspecified(&end->remote.ip)) {
		end->sends &= uses_ice;
		step->stream->edits.zero_address = !uses_ice && !step->to->ice.option.in_use &&
						   !step->flags->replace_zero_address;
		return true;
	}
	if (party->uses_signalling && party->has_signalling)
		end->remote.ip = party->signalling;
	if (sdp->rtcp_port.presence == SDP_GIVEN) {
		const bool elsewhere = sdp->rtcp_address.presence == SDP_GIVEN &&
				       sdp->rtcp_address.family == sdp->address.family &&
				       !ip_address_is_unspecified(&sdp->rtcp_address.ip) &&
				       !ip_address_equal(&sdp->rtcp_address.ip, &sdp->address.ip);

		end->remote_rtcp.ip = elsewhere ? sdp->rtcp_address.ip : end->remote.ip;
		end->remote_rtcp.port = sdp->rtcp_port.number;
	}
	if (ip_address_family(&end->remote.ip) == party->family)
		return true;
	if (!uses_ice)
		return fail(step->failure,
			    "%s is not of this side's IP version; see address-family",
			    ip_address_text(&end->remote.ip).text);
	end->remote.ip = ip_address_from_ipv4(0);
	return true;
}

static bool take_peer(const struct step *step)
{
	if (!take_address(step))
		return false;
	guard_side(step, step->sender);
	guard_bandwidth(step);
	return text_set_written(&step->from->texts[TEXT_PEER_LINES], step->peer_lines,
				step->failure);
}

/* An end that changes its kind starts afresh, but on the same port. */
static void shape_end(struct end *end, const struct protocol *protocol, enum keying keying)
{
	const struct transport_address local = end->local;

	if (end->protocol &&
	    (end->protocol->carriage != protocol->carriage ||
	     end->protocol->secure != protocol->secure || end->security.keying != keying)) {
		close_end(end);
		end->local = local;
	}
	if (!end->protocol)
		end->sends = end->receives = true;
	end->protocol = protocol;
	end->security.keying = keying;
}

static bool is_carried(struct span media)
{
	static const char *const kinds[] = { "audio", "video",	 "image",
					     "text",  "message", "application" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (span_is(media, kinds[i]))
			return true;
	}
	return false;
}

static bool take_offered(const struct step *step)
{
	const struct sdp *sdp = step->sdp;
	struct stream *stream = step->stream;
	struct buffer offered_as = BUFFER_ON(stream->offered_as);
	struct plan plan;

	buffer_add(&offered_as, sdp->protocol);
	buffer_add_char(&offered_as, ' ');
	buffer_add(&offered_as, sdp->format_count ? sdp->formats[0].name : SPAN("0"));
	if (offered_as.overflowed || !span_copy(sdp->media, stream->media, sizeof(stream->media)))
		return fail(step->failure, "its media, protocol or format has too long a name");
	if (!transport_take_mid(step))
		return false;
	/* A stream that is removed keeps its ports until the answer, since the offer may fail. */
	stream->forwarded =
		sdp->port.number && is_carried(sdp->media) && security_plan(step, &plan);
	stream->edits.refused = !stream->forwarded;
	if (!stream->forwarded)
		return true;
	shape_end(step->from, plan.protocols[0], plan.keyings[0]);
	shape_end(step->to, plan.protocols[1], plan.keyings[1]);
	stream->agreed &= step->to->remote.port != 0;
	if (!security_offer(step) || !codecs_offer(step))
		return false;
	transport_offer(step);
	ecn_offer(step);
	/* A filter has nothing to go by until the answer. */
	if (!step->to->remote.port && step->negotiation->policy->filter != FILTER_LATCHED)
		step->to->receives = false;
	return take_peer(step);
}

/* Another branch of a fork may yet take the stream, at the ports that were offered. */
static void refuse_stream(const struct negotiation *next, struct stream *stream)
{
	struct end *answering = &stream->ends[other_side(next->offerer)];

	stream->edits.refused = true;
	if (!stream->forwarded || !next->may_fork) {
		stream->forwarded = false;
		close_stream(stream);
		return;
	}
	stream->agreed = answering->sends = answering->receives = false;
	answering->remote.port = 0;
}

static bool take_answered(const struct step *step)
{
	struct stream *stream = step->stream;

	if (!stream->forwarded || !step->sdp->port.number) {
		refuse_stream(step->negotiation, stream);
		return true;
	}
	if (!span_is(step->sdp->media, stream->media))
		return fail(step->failure, "%s was offered, and %.*s is answered", stream->media,
			    SPAN_ARGS(step->sdp->media));
	if (!security_answer(step) || !codecs_answer(step) || !ecn_answer(step))
		return false;
	transport_answer(step);
	guard_side(step, other_side(step->sender)); /* whose ICE may just have been declined */
	stream->agreed = true;
	return take_peer(step);
}

static void note_precedents(struct negotiation *next, const struct stream *stream)
{
	for (enum side side = 0; stream->agreed && side < SIDES; side++) {
		if (stream->ends[side].protocol->carriage == CARRIES_RTP)
			next->parties[side].rtp = security_precedent(stream, side);
	}
}

static bool take_sections(struct negotiation *next, const struct negotiation_input *input,
			  const struct sections *sections, take_section *take,
			  struct failure *failure)
{
	char peer_text[MAX_PEER_LINES_BYTES];
	struct section section;
	struct failure reason;

	take_flags(next, input);
	for (size_t i = 0; i < sections->count; i++) {
		struct buffer peer_lines = BUFFER_ON(peer_text);
		struct stream *stream = &next->streams[i];
		const struct step step = {
			.negotiation = next,
			.flags = input->flags,
			.sdp = &section.sdp,
			.index = i,
			.sender = input->from,
			.stream = stream,
			.from = &stream->ends[input->from],
			.to = &stream->ends[other_side(input->from)],
			.peer_lines = &peer_lines,
			.failure = &reason,
		};
		bool taken = section_read(sections, i, &section, &reason);

		if (taken) {
			take_families(next, &step);
			taken = take(&step);
		}
		section_wipe(&section);
		explicit_bzero(peer_text, peer_lines.length);
		if (!taken)
			return fail(failure, "SDP, m= section %zu: %s", i + 1, reason.text);
		note_precedents(next, stream);
	}
	return text_set(&next->sdp, input->sdp, failure);
}

static bool has_port(const struct negotiation *negotiation)
{
	for (size_t i = 0; i < negotiation->stream_count; i++) {
		if (negotiation->streams[i].forwarded)
			return true;
	}
	return false;
}

static struct negotiation *keep_if(bool sound, struct negotiation *next)
{
	if (sound)
		return next;
	negotiation_release(next);
	return NULL;
}

struct negotiation *negotiation_offer(const struct negotiation *last,
				      const struct negotiation_input *input,
				      struct failure *failure)
{
	struct sections sections;
	struct negotiation *next;

	if (!sections_cut(input->sdp, &sections, failure))
		return NULL;
	if (!(next = follow(last, sections.count)))
		return keep_if(fail(failure, "out of memory"), NULL);
	next->may_fork &= !next->is_answer;
	next->is_answer = false;
	next->offerer = input->from;
	return keep_if((last || take_realms(next, input, failure)) &&
			       take_sections(next, input, &sections, take_offered, failure) &&
			       (last || has_port(next) ||
				fail(failure, "the SDP has no m= line that a gateway can carry")),
		       next);
}

struct negotiation *negotiation_answer(const struct negotiation *last,
				       const struct negotiation_input *input,
				       struct failure *failure)
{
	struct sections sections;
	struct negotiation *next;

	if (!last || input->from == last->offerer)
		return keep_if(fail(failure, "this side has no offer to answer"), NULL);
	if (!sections_cut(input->sdp, &sections, failure))
		return NULL;
	if (sections.count > last->stream_count)
		return keep_if(fail(failure, "the answer has %zu m= lines, and the offer had %zu",
				    sections.count, last->stream_count),
			       NULL);
	if (!(next = follow(last, last->stream_count)))
		return keep_if(fail(failure, "out of memory"), NULL);
	next->is_answer = true;
	/* Some phones leave out the m= lines that they do not understand. */
	for (size_t i = sections.count; i < next->stream_count; i++)
		refuse_stream(next, &next->streams[i]);
	return keep_if(take_sections(next, input, &sections, take_answered, failure), next);
}

enum side negotiation_offerer(const struct negotiation *negotiation)
{
	return negotiation->offerer;
}

bool negotiation_is_from(const struct negotiation *negotiation, struct span sdp)
{
	return span_equal(text_span(negotiation->sdp), sdp);
}

struct side_needs negotiation_needs(const struct negotiation *negotiation, enum side side)
{
	const struct party *party = &negotiation->parties[side];

	return (struct side_needs){ party->realm, party->family };
}

size_t negotiation_stream_count(const struct negotiation *negotiation)
{
	return negotiation->stream_count;
}

struct stream_summary negotiation_stream(const struct negotiation *negotiation, enum side side,
					 size_t index)
{
	const struct stream *stream = &negotiation->streams[index];
	const struct end *end = &stream->ends[side];

	return (struct stream_summary){
		.media = span_of(stream->media),
		.protocol = span_of(end->protocol ? end->protocol->name : ""),
		.local = end->local,
		.remote = end->remote,
		.in_use = end->protocol && !stream->edits.refused,
	};
}
