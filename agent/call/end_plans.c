#include "call/end_plans.h"

#include "call/channels.h"
#include "call/leg_plans.h"
#include "call/messaging_plans.h"
#include "call/plan.h"

static bool names_tls(const struct stream *stream)
{
	return stream->local.tcp.names_tls || stream->remote.tcp.names_tls;
}

bool stream_ends_tls(const struct stream *stream)
{
	return names_tls(stream) &&
	       (stream->local.tcp.has_fingerprint || stream->remote.tcp.has_fingerprint);
}

bool stream_passes_tls(const struct stream *stream)
{
	return names_tls(stream) && !stream_ends_tls(stream);
}

/* RFC 4145 4.1. Local states the gateway's part, and Remote that of the far end. */
enum setup stream_setup(const struct stream *stream)
{
	const enum setup ours = stream->local.tcp.setup, theirs = stream->remote.tcp.setup;

	if (theirs == SETUP_HOLDCONN)
		return SETUP_HOLDCONN;
	if (ours != SETUP_ABSENT && ours != SETUP_ACTPASS)
		return ours;
	if (theirs == SETUP_ACTIVE)
		return SETUP_PASSIVE;
	return theirs == SETUP_PASSIVE ? SETUP_ACTIVE : SETUP_ACTPASS;
}

static bool can_be_socket(const struct stream *stream)
{
	return stream->ports.port && stream_is_tcp(stream);
}

/* A stream stays state-aware, since XDP could not take over its connection. */
static bool is_state_aware(const struct stream *stream)
{
	return stream->end == END_SOCKET || stream->local.tcp.setup || stream->remote.tcp.setup ||
	       stream_ends_tls(stream) || stream->control.block_tcp.value ||
	       stream->control.link.establishes || stream->control.rewrite_paths.value;
}

static bool may_carry_msrp(const struct stream *stream)
{
	return stream->end == END_SOCKET && stream->local.tcp.application != APPLICATION_BFCP &&
	       !stream_passes_tls(stream);
}

static enum end_kind kind_of(const struct context *context, const struct stream *stream)
{
	if (stream->carries_sctp)
		return END_ASSOCIATION;
	if (stream_is_channel(stream))
		return END_CHANNEL;
	if (can_be_socket(stream) && is_state_aware(stream))
		return END_SOCKET;
	return stream_ends_text(context, stream) ? END_TEXT : END_NONE;
}

/* A link ends with the termination that it names. */
static void check_link(const struct context *context, struct link_setting *link)
{
	if (!link->termination)
		return;
	for_each_termination(termination, context) {
		if (termination->number == link->termination)
			return;
	}
	*link = (struct link_setting){ 0 };
}

void ends_choose(struct context *draft)
{
	for_each_stream(stream, draft)
		stream->end = kind_of(draft, stream);
	for_each_stream(stream, draft) {
		for_each_stream(other, draft) {
			if (other->end && other->id == stream->id && can_be_socket(stream))
				stream->end = END_SOCKET;
		}
		stream->connected &= stream->end != END_NONE;
		stream->has_rewritten =
			stream->control.rewrite_paths.value ||
			(stream->has_rewritten && stream->connected && may_carry_msrp(stream));
		check_link(draft, &stream->control.link);
		stream->uses_conduit = stream->carries_sctp || stream->end == END_TEXT;
		stream->has_leg |= stream->uses_conduit;
	}
}

uint32_t ends_count(const struct context *context)
{
	uint32_t count = 0;

	for_each_stream(stream, context)
		count += stream->end != END_NONE;
	return count;
}

static void plan_socket(const struct config *config, const struct stream *stream,
			struct socket_plan *plan)
{
	const struct transport_address *remote = &stream->components[RTP].remote;
	const struct source_filter filter = plan_filter(stream, RTP);
	const enum setup setup = stream_setup(stream);
	const int dscp = plan_marking(config, stream);
	struct failure ignored;
	struct sdp sdp;

	plan->address = stream->ports.address;
	plan->port = stream->ports.port;
	plan->remote.ip = remote->ip;
	plan->remote.port = remote->port;
	plan->sources.ip = filter.prefix.ip;
	plan->sources.bits = filter.prefix.bits;
	plan->source_port_low = filter.port_low;
	plan->source_port_high = filter.port_high;
	plan->dscp = dscp == PLAN_COPY_DSCP ? 0 : dscp;
	plan->may_accept = (setup == SETUP_PASSIVE || setup == SETUP_ACTPASS) &&
			   !stream->control.block_tcp.value;
	plan->may_connect = setup == SETUP_ACTIVE || setup == SETUP_ACTPASS;
	plan->on_hold = setup == SETUP_HOLDCONN;
	plan->keeps_connection = stream->remote.tcp.existing_connection;
	plan->renewals = stream->orders.renewals;
	plan->connects = stream->orders.connects;
	plan->releases = stream->orders.releases;
	plan->uses_tls = stream_ends_tls(stream);
	plan->tls_client = stream->orders.tls_client;
	plan->tls_blocked = stream->control.block_tls.value;
	if (plan->uses_tls && description_parse(&stream->remote, &sdp))
		fingerprints_read(&sdp, &plan->peer, &ignored);
}

static bool feeds(const struct context *context, const struct stream *from, const struct stream *to)
{
	return from->id == to->id && plan_payload_exit(context, from) == to &&
	       plan_gates_are_open(from, to);
}

/* Two byte streams cannot be mixed. The one that `exit` feeds in turn has it, else the first. */
static bool has_turn(const struct context *context, const struct stream *stream,
		     const struct stream *exit)
{
	const struct stream *partner = plan_payload_exit(context, exit);

	if (partner && feeds(context, partner, exit))
		return partner == stream;
	for_each_stream(other, context) {
		if (feeds(context, other, exit))
			return other == stream;
	}
	return false;
}

void end_plan_make(const struct config *config, const struct context *context,
		   const struct stream *stream, struct end_plan *plan)
{
	const struct stream *exit = plan_payload_exit(context, stream);
	const struct link_setting *link = &stream->control.link;

	memset(plan, 0, sizeof(*plan));
	plan->key = end_key_of(context, stream);
	plan->context_id = context->id;
	plan->kind = stream->end;
	plan->has_link = link->establishes;
	converter_plan_make(config, context, stream, &plan->converter);
	if (stream->uses_conduit)
		plan->flow = port_pair_flow(config, stream->ports);
	if (exit && exit->end) {
		plan->exit_key = end_key_of(context, exit);
		plan->connects_exit =
			!link->termination ||
			link->termination == context->terminations[exit->termination].number;
		plan->gate_open = has_turn(context, stream, exit) &&
				  stream_passes_tls(stream) == stream_passes_tls(exit);
	}
	if (stream->end == END_SOCKET)
		plan_socket(config, stream, &plan->socket);
	if (stream->end == END_ASSOCIATION)
		association_plan_make(stream, &plan->association);
	if (stream->end == END_TEXT)
		text_plan_make(stream, &plan->text);
	if (stream->end == END_CHANNEL)
		channel_plan_make(context, stream, &plan->channel);
}
