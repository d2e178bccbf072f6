#include "iq/capabilities.h"

#include "iq/audit.h"

#define ANY_REQUEST_ID UINT32_MAX

static void write_possible(const struct command *command, const struct h248_node *filter,
			   enum place place, struct h248_node *descriptor)
{
	for_each_item(item, place, command->config->h248.role) {
		struct h248_node *node;

		if (!audit_wants(filter, item))
			continue;
		if (item->field.type) {
			field_write_possible(&command->spelling, &item->field, descriptor);
			continue;
		}
		node = h248_add_item(command->arena, descriptor, span_of(item->field.name),
				     (struct span){ 0 });
		for (size_t i = 0; i < MAX_PARAMETERS && item->parameters[i].name; i++)
			field_write_possible(&command->spelling, &item->parameters[i], node);
	}
}

static bool write_place(const struct command *command, const struct h248_node *filter,
			enum place place, enum h248_token token, struct h248_node *parent)
{
	struct h248_node *descriptor = h248_add(command->arena, NULL, token);

	write_possible(command, filter, place, descriptor);
	command_append_filled(parent, descriptor);
	return audit_check_filter(command, filter, place);
}

static bool write_media(const struct command *command, const struct h248_node *filter)
{
	const struct h248_node *stream = h248_find(filter, H248_STREAM);
	const struct h248_node *state = h248_find(filter, H248_TERMINATION_STATE);
	const struct h248_node *control = h248_find(stream ? stream : filter, H248_LOCAL_CONTROL);
	struct h248_node *media = h248_add(command->arena, command->reply, H248_MEDIA);

	if (!filter->child)
		state = control = filter;
	return (!state || write_place(command, state,
				      command->termination ? IN_TERMINATION_STATE : IN_ROOT_STATE,
				      H248_TERMINATION_STATE, media)) &&
	       (!control ||
		write_place(command, control, IN_LOCAL_CONTROL, H248_LOCAL_CONTROL, media));
}

static bool write_events(const struct command *command, const struct h248_node *filter)
{
	struct h248_node *events =
		h248_add_number(command->arena, NULL, H248_EVENTS, ANY_REQUEST_ID);

	write_possible(command, filter, IN_EVENTS, events);
	if (!command->termination)
		write_possible(command, filter, IN_ROOT_EVENTS, events);
	command_append_filled(command->reply, events);
	return events->child || audit_check_filter(command, filter, IN_EVENTS);
}

/* ROOT stands for the whole gateway, so it also answers for the terminations that are yet to be. */
static bool write_descriptor(const struct command *command, const struct h248_node *filter)
{
	switch (filter->token) {
	case H248_MEDIA:
		return write_media(command, filter);
	case H248_EVENTS:
		return write_events(command, filter);
	case H248_SIGNALS:
		return write_place(command, filter, IN_SIGNALS, H248_SIGNALS, command->reply);
	case H248_STATISTICS:
		return write_place(command, filter, IN_STATISTICS, H248_STATISTICS, command->reply);
	case H248_PACKAGES:
	case H248_DIGIT_MAP:
		return command_refuse(command, H248_ERROR_DESCRIPTOR_ILLEGAL,
				      "%s has no capabilities; use AuditValue",
				      h248_token_name(filter->token));
	default:
		h248_add(command->arena, command->reply, filter->token);
		return true;
	}
}

bool capabilities_audit(const struct command *command, const struct h248_node *audit)
{
	h248_for_each(filter, audit) {
		if (h248_find(audit, filter->token) != filter)
			return command_refuse(command, H248_ERROR_DESCRIPTOR_TWICE,
					      "%s appears twice", h248_token_name(filter->token));
		if (!write_descriptor(command, filter))
			return false;
	}
	return true;
}
