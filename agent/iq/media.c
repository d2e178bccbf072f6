#include "iq/media.h"

#include "iq/allocation.h"
#include "iq/channel_descriptions.h"
#include "iq/channels.h"
#include "iq/descriptions.h"
#include "iq/local_control.h"
#include "iq/messaging.h"

/* The streams that one Media descriptor names, each with the node that holds its descriptors. */
struct named_streams {
	size_t count;
	struct {
		struct stream *stream;
		const struct h248_node *parameters;
	} list[MAX_STREAMS];
};

static bool name_stream(const struct command *command, uint32_t id,
			const struct h248_node *parameters, struct named_streams *named)
{
	const uint32_t count_before = command->context->stream_count;
	struct stream *stream;

	if (!id || id > UINT16_MAX)
		return command_refuse(command, H248_ERROR_VALUE, "Stream = %u: expected 1 to 65535",
				      id);
	if (!(stream = context_open_stream(command->context, command->termination, id)))
		return command_refuse(command, H248_ERROR_NO_RESOURCES,
				      "a termination has at most %d streams", MAX_STREAMS);
	for (size_t i = 0; i < named->count; i++) {
		if (named->list[i].stream == stream)
			return command_refuse(command, H248_ERROR_DESCRIPTOR_TWICE,
					      "Stream %u appears twice", id);
	}
	if (command->context->stream_count > count_before) {
		stream->send_before_latch = command->spelling.dialect->send_before_latch;
		if (command->termination->latches_new_streams)
			stream_order_latch(stream, LATCH_ORDER_LATCH);
	}
	named->list[named->count].stream = stream;
	named->list[named->count++].parameters = parameters;
	return true;
}

static bool name_streams(const struct command *command, const struct h248_node *media,
			 struct named_streams *named)
{
	static const enum h248_token in_media[] = {
		H248_TERMINATION_STATE, H248_STREAM, H248_LOCAL_CONTROL, H248_LOCAL, H248_REMOTE,
		H248_NO_TOKEN
	};
	const enum h248_token *in_stream = &in_media[2];

	if (!command_expect(command, media, in_media))
		return false;
	/* Descriptors outside any Stream are those of stream 1. */
	if ((h248_find(media, H248_LOCAL_CONTROL) || h248_find(media, H248_LOCAL) ||
	     h248_find(media, H248_REMOTE)) &&
	    !name_stream(command, 1, media, named))
		return false;
	h248_for_each(node, media) {
		if (node->token == H248_STREAM &&
		    (!command_expect(command, node, in_stream) ||
		     !name_stream(command, node->number, node, named)))
			return false;
	}
	return true;
}

static bool apply_termination_state(const struct command *command, const struct h248_node *node)
{
	struct termination_state state = { 0 };

	h248_for_each(child, node) {
		const bool as_it_is =
			child->keyword == H248_IN_SERVICE || child->keyword == H248_OFF;

		if (child->token != H248_ITEM && !as_it_is)
			return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED,
					      "%s cannot be changed",
					      h248_token_name(child->token));
	}
	if (!command_read_properties(command, IN_TERMINATION_STATE, node, &state))
		return false;
	for_each_item(item, IN_TERMINATION_STATE, command->config->h248.role) {
		if (field_given(&item->field, &state))
			field_copy(&item->field, &command->termination->state, &state);
	}
	return true;
}

/* TS 23.334 5.3: one realm for all of a termination's streams, and for its whole life. */
static bool agree_on_realm(const struct command *command, struct setting asked, int *realm)
{
	const struct config_realm *realms = command->config->realms;

	if (!asked.given || *realm == (int)asked.value)
		return true;
	if (*realm >= 0)
		return command_refuse(
			command, command->new_id ? H248_ERROR_CONFLICT : H248_ERROR_NOT_IMPLEMENTED,
			"ipdc/realm = %s: the termination is in realm %s, and stays there",
			realms[asked.value].name, realms[*realm].name);
	*realm = (int)asked.value;
	return true;
}

static bool settle_realm(const struct command *command)
{
	struct termination *termination = command->termination;
	int realm = command->new_id ? -1 : termination->realm;

	if (!agree_on_realm(command, termination->state.realm, &realm))
		return false;
	for_each_stream_of(stream, command->context, termination) {
		if (!agree_on_realm(command, stream->control.realm, &realm))
			return false;
	}
	if (realm < 0)
		realm = termination_id_realm(command->config, command->new_id);
	if (realm < 0)
		realm = command->config->default_realm;
	if (realm < 0)
		return command_refuse(command, H248_ERROR_MISSING_INFORMATION,
				      "no realm is the default; name one in ipdc/realm");
	termination->realm = realm;
	for_each_stream_of(stream, command->context, termination) {
		stream->control.realm = (struct setting){ true, realm };
		if (stream->control.interface_type.given)
			termination->state.interface_type = stream->control.interface_type;
	}
	if (command->new_id)
		termination_id_assign(command->config, command->new_id, termination);
	return true;
}

static uint64_t kbit_per_s_in_realm(const struct context *context, uint16_t realm)
{
	uint64_t sum = 0;

	for_each_stream(stream, context) {
		if (context->terminations[stream->termination].realm == realm)
			sum += stream->local.kbit_per_s;
	}
	return sum;
}

static bool admit_bandwidth(const struct command *command)
{
	const struct calls *calls = command->gateway->calls;
	const uint16_t index = command->termination->realm;
	const struct config_realm *realm = &command->config->realms[index];
	const struct context *stored = calls_find(calls, command->context->id);
	const uint64_t held = stored ? kbit_per_s_in_realm(stored, index) : 0;
	const uint64_t wanted = kbit_per_s_in_realm(command->context, index);
	const uint64_t total = calls_usage(calls)->realm_kbit_per_s[index] - held + wanted;
	const uint64_t limit = realm->bandwidth_kbit_per_s;

	if (!limit || wanted <= held || allocation_fits(command, total, limit))
		return true;
	return command_refuse(command, H248_ERROR_NO_BANDWIDTH,
			      "realm %s has no room for another %u kbit/s", realm->name,
			      (unsigned int)(wanted - held));
}

static bool apply_descriptions(const struct command *command, const struct named_streams *named)
{
	struct h248_node *media = h248_add(command->arena, NULL, H248_MEDIA);

	for (size_t i = 0; i < named->count; i++) {
		struct stream *stream = named->list[i].stream;
		const struct h248_node *parameters = named->list[i].parameters;
		struct h248_node *reply =
			h248_add_number(command->arena, NULL, H248_STREAM, stream->id);

		if (stream->control.sctp_stream.given
			    ? !channel_apply_descriptions(command, parameters, stream, reply)
			    : !descriptions_apply(command, parameters, stream, reply))
			return false;
		command_append_filled(media, reply);
	}
	command_append_filled(command->reply, media);
	return true;
}

bool media_apply(struct command *command, const struct h248_node *media)
{
	const struct h248_node *state = h248_find(media, H248_TERMINATION_STATE);
	struct named_streams named = { 0 };

	if ((media && !name_streams(command, media, &named)) ||
	    (state && !apply_termination_state(command, state)))
		return false;
	for (size_t i = 0; i < named.count; i++) {
		const struct h248_node *control =
			h248_find(named.list[i].parameters, H248_LOCAL_CONTROL);

		if (control && !local_control_apply(command, control, named.list[i].stream))
			return false;
	}
	return settle_realm(command) && apply_descriptions(command, &named) &&
	       channels_settle(command) && messaging_check(command) && admit_bandwidth(command);
}
