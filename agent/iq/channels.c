#include "iq/channels.h"

#include "call/channels.h"
#include "call/end_plans.h"
#include "call/leg_plans.h"

static const char *const SUBPROTOCOLS[] = {
	[CHANNEL_OTHER] = "",
	[CHANNEL_MSRP] = "msrp",
	[CHANNEL_BFCP] = "bfcp",
	[CHANNEL_T140] = "t140",
};

static bool has_sctp_port(const struct description *description)
{
	struct sdp sdp;

	return description_parse(description, &sdp) && sdp_find_attribute(&sdp, "sctp-port", NULL);
}

static bool settle_association(const struct command *command, struct stream *stream)
{
	const bool has_dtls = stream->uses_dtls && !stream->local.is_rtp && stream->ports.port;

	stream->carries_sctp = has_dtls && has_sctp_port(&stream->local);
	if (has_dtls && !stream->carries_sctp && has_sctp_port(&stream->remote))
		return command_refuse(command, H248_ERROR_MISSING_INFORMATION,
				      "stream %u: Remote has a=sctp-port; ask for one in Local too",
				      stream->id);
	if (stream->control.components.given && stream->ports.port && !stream->carries_sctp)
		return command_refuse(
			command, H248_ERROR_MISSING_INFORMATION,
			"mgroup/strdeagg needs a=sctp-port and a=fingerprint in Local");
	return true;
}

/* A LocalControl that leaves mgroup/strdeagg out drops it, so the group alone will do as well. */
static bool find_carrier(const struct command *command, const struct stream *channel,
			 const struct stream **carrier)
{
	const struct stream_list *groups = &command->termination->state.groups;

	*carrier = NULL;
	for_each_stream_of(stream, command->context, command->termination) {
		const struct stream_list *components = &stream->control.components;
		const bool grouped = stream_lists_together(groups, stream->id, channel->id);

		if (components->given ? !stream_list_has(components, channel->id)
				      : !grouped || !stream->carries_sctp)
			continue;
		if (*carrier)
			return command_refuse(command, H248_ERROR_CONFLICT,
					      "stream %u is a component of both %u and %u",
					      channel->id, (*carrier)->id, stream->id);
		if (groups->given && !grouped)
			return command_refuse(command, H248_ERROR_CONFLICT,
					      "mgroup/groupse does not group streams %u and %u",
					      stream->id, channel->id);
		*carrier = stream;
	}
	return true;
}

static enum channel_subprotocol subprotocol_of(const struct sdp_dcmap *dcmap)
{
	size_t known = ARRAY_SIZE(SUBPROTOCOLS) - 1;

	while (known && !span_is(dcmap->subprotocol, SUBPROTOCOLS[known]))
		known--;
	return known;
}

static bool may_lose_or_reorder(const struct sdp_dcmap *dcmap)
{
	return dcmap->delivery.reliability != CHANNEL_RELIABLE || dcmap->delivery.unordered;
}

static bool settle_subprotocol(const struct command *command, struct stream *channel)
{
	const uint16_t sctp_stream = channel->control.sctp_stream.value;
	struct sdp_dcmap local = { .stream = sctp_stream }, remote = local;

	channel_read_dcmap(&channel->local, &local);
	channel_read_dcmap(&channel->remote, &remote);
	if (local.stream != sctp_stream || remote.stream != sctp_stream)
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "sctpbcc/sctpid = %u: a=dcmap names another SCTP stream",
				      sctp_stream);
	if (local.subprotocol.length && remote.subprotocol.length &&
	    !span_equal_nocase(local.subprotocol, remote.subprotocol))
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "a=dcmap:%u: Local and Remote differ in the subprotocol",
				      sctp_stream);
	channel->channel.subprotocol = subprotocol_of(local.subprotocol.length ? &local : &remote);
	/* RFC 8873 and RFC 8865 say so, and BFCP that comes from TCP repeats nothing. */
	if (channel->channel.subprotocol &&
	    (may_lose_or_reorder(&local) || may_lose_or_reorder(&remote)))
		return command_refuse(command, H248_ERROR_VALUE,
				      "a=dcmap:%u: %s needs a reliable and ordered channel",
				      sctp_stream, SUBPROTOCOLS[channel->channel.subprotocol]);
	return true;
}

static bool check_alone(const struct command *command, const struct stream *channel)
{
	const uint32_t sctp_stream = channel->control.sctp_stream.value;

	for_each_stream_of(other, command->context, command->termination) {
		if (other < channel && other->channel.carrier == channel->channel.carrier &&
		    other->control.sctp_stream.value == sctp_stream)
			return command_refuse(command, H248_ERROR_CONFLICT,
					      "streams %u and %u both have sctpbcc/sctpid = %u",
					      other->id, channel->id, sctp_stream);
	}
	return true;
}

/* These act on IP packets, of which a channel has none of its own. */
static bool check_control(const struct command *command, const struct local_control *control)
{
	if (control->police.value || control->filter_address.value || control->filter_port.value ||
	    control->dscp.given || control->block_sctp.value || control->components.given)
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "gm, tman, ds, mgroup and sctpbcc/bceb belong in the stream "
				      "of the association, not in one with sctpbcc/sctpid");
	return true;
}

static bool settle_channel(const struct command *command, struct stream *channel)
{
	struct channel_summary *summary = &channel->channel;
	const struct stream *carrier;

	summary->carrier = 0;
	if (!check_control(command, &channel->control) ||
	    !find_carrier(command, channel, &carrier) || !settle_subprotocol(command, channel))
		return false;
	if (!carrier && !summary->was_grouped)
		return command_refuse(command, H248_ERROR_MISSING_INFORMATION,
				      "stream %u has sctpbcc/sctpid; list it in mgroup/strdeagg",
				      channel->id);
	summary->was_grouped = true;
	if (!carrier || !carrier->carries_sctp || channel->local.withdrawn ||
	    channel->remote.withdrawn)
		return true;
	summary->carrier = carrier->id;
	summary->max_message_bytes = sctp_max_message_bytes(&carrier->remote);
	return check_alone(command, channel);
}

bool channels_settle(const struct command *command)
{
	for_each_stream_of(stream, command->context, command->termination) {
		if (!settle_association(command, stream))
			return false;
	}
	for_each_stream_of(stream, command->context, command->termination) {
		if (stream->control.sctp_stream.given && !settle_channel(command, stream))
			return false;
	}
	return true;
}

static void order_association(enum signal_kind signal, struct stream *stream)
{
	struct stream_orders *orders = &stream->orders;

	orders->sctp_ordered = signal == SIGNAL_ESTABLISH_SCTP;
	orders->sctp_released = !orders->sctp_ordered;
	orders->sctp_openings += orders->sctp_ordered && orders->sctp_ended;
	orders->sctp_ended &= !orders->sctp_ordered;
}

bool channels_order(enum signal_kind signal, bool names_stream, struct stream *stream)
{
	const bool is_reset = signal == SIGNAL_RESET || signal == SIGNAL_ANSWER_RESET;

	if (stream->carries_sctp && !is_reset) {
		order_association(signal, stream);
		return true;
	}
	if (!stream_is_channel(stream) || (!is_reset && !names_stream) ||
	    (signal == SIGNAL_ANSWER_RESET && !stream->channel.reset_by_peer))
		return false;
	if (signal == SIGNAL_ESTABLISH_SCTP)
		stream->orders.sctp_openings++;
	else
		stream->orders.sctp_resets++;
	return true;
}

static bool suits(enum channel_subprotocol subprotocol, const struct stream *other)
{
	const enum application application = other->local.tcp.application;

	if (stream_is_channel(other))
		return other->channel.subprotocol == subprotocol;
	if (subprotocol == CHANNEL_T140)
		return other->end == END_TEXT;
	return other->end == END_SOCKET && !stream_passes_tls(other) &&
	       (!subprotocol || !application ||
		(application == APPLICATION_MSRP) == (subprotocol == CHANNEL_MSRP));
}

bool channels_check_joins(const struct command *command)
{
	for_each_stream(channel, command->context) {
		for_each_stream(other, command->context) {
			if (stream_is_channel(channel) &&
			    channel_faces(command->context, channel, other) &&
			    !suits(channel->channel.subprotocol, other))
				return command_refuse(
					command, H248_ERROR_VALUE,
					"stream %u: a data channel joins one of its own subprotocol, that "
					"protocol over TCP, or for t140 text over RTP",
					channel->id);
		}
	}
	return true;
}
