#include "iq/events.h"

static const struct field *find_parameter(const struct item *item, struct span name)
{
	for (size_t i = 0; i < MAX_PARAMETERS && item->parameters[i].name; i++) {
		if (span_is(name, item->parameters[i].name))
			return &item->parameters[i];
	}
	return NULL;
}

static bool has_stream(const struct command *command, uint32_t id)
{
	return command->termination &&
	       context_find_stream(command->context,
				   context_slot(command->context, command->termination), id);
}

bool events_read_parameters(const struct command *command, const struct item *item,
			    const struct h248_node *node, void *parameters, uint16_t *stream)
{
	*stream = 0;
	h248_for_each(child, node) {
		const struct field *field = find_parameter(item, child->name);

		/* No event stops a signal here, so KeepActive asks for what happens anyway. */
		if (child->token == H248_KEEP_ACTIVE)
			continue;
		if (child->token == H248_STREAM) {
			if (!has_stream(command, child->number))
				return command_refuse(command, H248_ERROR_VALUE,
						      "%s: Stream = %u: there is no such stream",
						      item->field.name, child->number);
			*stream = child->number;
		} else if (child->token != H248_ITEM) {
			return command_refuse(command, H248_ERROR_UNKNOWN_PARAMETER,
					      "%s: %s is not supported", item->field.name,
					      h248_token_name(child->token));
		} else if (!field) {
			return command_refuse(command, H248_ERROR_UNKNOWN_PARAMETER,
					      "%s has no parameter %.*s", item->field.name,
					      SPAN_ARGS(child->name));
		} else if (!field_read(&command->spelling, field, child, parameters,
				       command->failure)) {
			return false;
		}
	}
	return true;
}

bool events_read(const struct command *command, const struct h248_node *descriptor,
		 struct events *events)
{
	const enum place place = command->termination ? IN_EVENTS : IN_ROOT_EVENTS;
	struct events read = { .request_id = descriptor->number };

	h248_for_each(node, descriptor) {
		const struct item *item = command_find_item(command, place, node);
		struct armed_event *event = &read.armed[read.count];

		if (!item)
			return false;
		if (read.count++ == MAX_EVENTS)
			return command_refuse(command, H248_ERROR_NO_RESOURCES,
					      "a termination has at most %d events", MAX_EVENTS);
		*event = (struct armed_event){ .kind = item->event, .since_ms = command->now_ms };
		if (!events_read_parameters(command, item, node, event, &event->stream))
			return false;
		if (event->stream && event->kind == EVENT_HEARTBEAT)
			return command_refuse(
				command, H248_ERROR_UNKNOWN_PARAMETER,
				"hangterm/thb is for a whole termination, not a Stream");
	}
	*events = read;
	return true;
}
