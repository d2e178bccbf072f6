#include "iq/command.h"

#include "iq/audit.h"
#include "iq/capabilities.h"
#include "iq/events.h"
#include "iq/media.h"
#include "iq/root.h"
#include "iq/signals.h"

bool command_expect(const struct command *command, const struct h248_node *parent,
		    const enum h248_token *allowed)
{
	h248_for_each(child, parent) {
		const enum h248_token *token = allowed;

		while (*token && *token != child->token)
			token++;
		if (!*token)
			return command_refuse(command, H248_ERROR_UNKNOWN_DESCRIPTOR,
					      "%s is not supported in this %s",
					      h248_token_name(child->token),
					      h248_token_name(parent->token));
		if (*token != H248_ITEM && *token != H248_STREAM &&
		    h248_find(parent, *token) != child)
			return command_refuse(command,
					      child->keyword ? H248_ERROR_PROPERTY_TWICE
							     : H248_ERROR_DESCRIPTOR_TWICE,
					      "%s appears twice", h248_token_name(*token));
	}
	return true;
}

bool command_read_properties(const struct command *command, enum place place,
			     const struct h248_node *descriptor, void *settings)
{
	const struct spelling spelling = command_spelling(command);

	h248_for_each(node, descriptor) {
		const struct item *item;

		if (node->token != H248_ITEM)
			continue;
		if (!(item = command_find_item(command, place, node)))
			return false;
		if (item->read_only)
			return command_refuse(command, H248_ERROR_READ_ONLY, "%s is read only",
					      item->field.name);
		if (!field_read(&spelling, &item->field, node, settings, command->failure))
			return false;
	}
	return true;
}

void command_append_filled(struct h248_node *parent, struct h248_node *node)
{
	if (node->child)
		h248_append(parent, node);
}

bool command_configure(struct command *command)
{
	static const enum h248_token descriptors[] = { H248_MEDIA, H248_EVENTS, H248_SIGNALS,
						       H248_AUDIT, H248_NO_TOKEN };
	const struct h248_node *events = h248_find(command->node, H248_EVENTS);
	const struct h248_node *signals = h248_find(command->node, H248_SIGNALS);
	const struct h248_node *audit = h248_find(command->node, H248_AUDIT);

	if (!command->termination)
		return root_modify(command);
	command->termination->signalled_ms = command->now_ms;
	if (!command_expect(command, command->node, descriptors) ||
	    !media_apply(command, h248_find(command->node, H248_MEDIA)))
		return false;
	if (!bearers_lost(&command->gateway->bearers, command->context, command->termination))
		command->termination->bearer = BEARER_UP;
	return (!events || events_read(command, events, &command->termination->events)) &&
	       (!signals || signals_apply(command, signals)) &&
	       (!audit || audit_values(command, audit));
}

static const enum h248_token ONLY_AUDIT[] = { H248_AUDIT, H248_NO_TOKEN };

bool command_subtract(struct command *command)
{
	const struct h248_node *audit = h248_find(command->node, H248_AUDIT);

	if (!command_expect(command, command->node, ONLY_AUDIT) ||
	    (audit && !audit_values(command, audit)))
		return false;
	if (command->spelling.dialect->always_statistics && !h248_find(audit, H248_STATISTICS))
		audit_all_statistics(command);
	context_remove_termination(command->context, command->termination);
	return true;
}

bool command_audit(struct command *command)
{
	const struct h248_node *audit = h248_find(command->node, H248_AUDIT);

	if (!command_expect(command, command->node, ONLY_AUDIT))
		return false;
	/* A poll by wildcard does not show that the controller knows of this termination. */
	if (command->termination && !span_contains(command->node->value, '*'))
		command->termination->signalled_ms = command->now_ms;
	if (!audit)
		return true;
	return command->node->token == H248_AUDIT_VALUE ? audit_values(command, audit)
							: capabilities_audit(command, audit);
}
