#include "iq/context_attributes.h"

#include "call/plan.h"
#include "iq/action.h"
#include "iq/formats.h"

#define MAX_PRIORITY 15

bool context_attributes_given(const struct h248_node *action)
{
	h248_for_each(node, action) {
		if (!action_is_command(node) && node->token != H248_CONTEXT_AUDIT)
			return true;
	}
	return false;
}

/* A bit for each termination slot that one end of a triple names. */
static bool find_slots(const struct command *command, struct span id, unsigned int *slots)
{
	const bool newcomer = span_contains(id, '$');

	*slots = 0;
	for_each_termination(termination, command->context) {
		if (newcomer ? termination == command->termination
			     : termination_id_matches(id, termination->name))
			*slots |= 1u << context_slot(command->context, termination);
	}
	if (*slots)
		return true;
	if (newcomer)
		return command_refuse(command, H248_ERROR_ILLEGAL_ACTION,
				      "Topology: $ needs an Add in the same action");
	return action_refuse_id(command->gateway, id, command->failure);
}

static bool apply_triple(const struct command *command, const struct h248_node *triple)
{
	const struct h248_node *named_stream = h248_find(triple, H248_STREAM);
	const uint16_t stream = named_stream ? named_stream->number : 0;
	const enum h248_token direction = triple->keyword;
	struct topology *topology = &command->context->topology;
	unsigned int sources, sinks;

	if (direction != H248_ISOLATE && direction != H248_ONEWAY && direction != H248_BOTHWAY)
		return command_refuse(command, H248_ERROR_TOPOLOGY, "Topology: %s is not supported",
				      h248_token_name(direction));
	if (!find_slots(command, triple->child->value, &sources) ||
	    !find_slots(command, triple->child->next->value, &sinks))
		return false;
	if (direction == H248_ONEWAY && sources & sinks)
		return command_refuse(command, H248_ERROR_ILLEGAL_ACTION,
				      "Topology: one termination is at both ends of a Oneway");
	for (unsigned int from = 0; from < MAX_TERMINATIONS; from++) {
		for (unsigned int to = 0; to < MAX_TERMINATIONS; to++) {
			if (from == to || !(sources >> from & 1) || !(sinks >> to & 1))
				continue;
			if (!topology_set(topology, stream, from, to, direction != H248_ISOLATE) ||
			    !topology_set(topology, stream, to, from, direction == H248_BOTHWAY))
				return command_refuse(command, H248_ERROR_NO_RESOURCES,
						      "at most %d streams have their own Topology",
						      MAX_STREAMS);
		}
	}
	return true;
}

static bool apply_attribute(const struct command *command, const struct h248_node *node)
{
	switch (node->token) {
	case H248_PRIORITY:
		if (node->number > MAX_PRIORITY)
			return command_refuse(command, H248_ERROR_VALUE,
					      "Priority = %u: expected 0 to %d", node->number,
					      MAX_PRIORITY);
		command->context->priority = node->number;
		return true;
	case H248_EMERGENCY:
	case H248_EMERGENCY_OFF:
		command->context->emergency = node->token == H248_EMERGENCY;
		return true;
	case H248_TOPOLOGY:
		h248_for_each(triple, node) {
			if (!apply_triple(command, triple))
				return false;
		}
		return true;
	default:
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED, "%s is not supported",
				      h248_token_name(node->token));
	}
}

bool context_attributes_apply(const struct command *command, const struct h248_node *action)
{
	h248_for_each(node, action) {
		if (!action_is_command(node) && node->token != H248_CONTEXT_AUDIT &&
		    !apply_attribute(command, node))
			return false;
	}
	return true;
}

static void write_triple(const struct command *command, uint16_t stream, uint8_t a, uint8_t b,
			 struct h248_node *descriptor)
{
	const struct context *context = command->context;
	const bool forth = topology_allows(&context->topology, stream, a, b);
	const bool back = topology_allows(&context->topology, stream, b, a);
	const uint8_t ends[] = { back && !forth ? b : a, back && !forth ? a : b };
	struct h248_node *triple = h248_add(command->arena, descriptor, H248_TRIPLE);

	if (forth != back)
		triple->keyword = H248_ONEWAY;
	else
		triple->keyword = forth ? H248_BOTHWAY : H248_ISOLATE;
	for (size_t i = 0; i < ARRAY_SIZE(ends); i++)
		h248_add_value(
			command->arena, triple, H248_VALUE,
			h248_copy(command->arena, span_of(context->terminations[ends[i]].name)));
	if (stream)
		h248_add_number(command->arena, triple, H248_STREAM, stream);
}

static void write_topology(const struct command *command, struct h248_node *reply)
{
	const struct context *context = command->context;
	struct h248_node *descriptor = h248_add(command->arena, NULL, H248_TOPOLOGY);

	for (unsigned int i = 0; i <= context->topology.exception_count; i++) {
		const uint16_t stream = i ? context->topology.exceptions[i - 1].stream : 0;

		for_each_termination(a, context) {
			for_each_termination(b, context) {
				if (a < b)
					write_triple(command, stream, context_slot(context, a),
						     context_slot(context, b), descriptor);
			}
		}
	}
	command_append_filled(reply, descriptor);
}

bool context_attributes_audit(const struct command *command, const struct h248_node *audit,
			      struct h248_node *reply)
{
	for (const struct h248_node *node = audit ? audit->child : NULL; node; node = node->next) {
		if (node->flags & H248_NUMBERED || node->child ||
		    (node->token != H248_TOPOLOGY && node->token != H248_PRIORITY &&
		     node->token != H248_EMERGENCY))
			return command_refuse(
				command, H248_ERROR_NOT_IMPLEMENTED,
				"ContextAudit takes Topology, Priority and Emergency");
	}
	if (h248_find(audit, H248_TOPOLOGY))
		write_topology(command, reply);
	if (h248_find(audit, H248_EMERGENCY) &&
	    (command->context->emergency || command->version >= 3))
		h248_add(command->arena, reply,
			 command->context->emergency ? H248_EMERGENCY : H248_EMERGENCY_OFF);
	if (h248_find(audit, H248_PRIORITY) || !reply->child)
		h248_add_number(command->arena, reply, H248_PRIORITY, command->context->priority);
	return true;
}

bool context_check_connections(const struct command *command, bool allow_bicast)
{
	const struct context *context = command->context;

	for_each_stream(from, context) {
		unsigned int exits = 0;

		for_each_stream(to, context) {
			if (from == to || !plan_connects(context, from, to))
				continue;
			/* TS 23.334 6.2.14.2 */
			if (exits++ && !allow_bicast)
				return command_refuse(
					command, H248_ERROR_TOPOLOGY,
					"stream %u of %s would go to two terminations; "
					"isolate one, as the gateway does not bi-cast",
					from->id, context->terminations[from->termination].name);
			if (!formats_check_relay(command, from, to))
				return false;
		}
	}
	return true;
}
