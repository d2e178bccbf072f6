#include "iq/signals.h"

#include "iq/events.h"

static bool read_latch(const struct command *command, const struct h248_node *node,
		       enum latch_order *order, uint16_t *stream)
{
	struct signal_parameters parameters = { 0 };
	const struct item *item;

	if (node->token != H248_ITEM)
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED, "%s is not supported",
				      h248_token_name(node->token));
	if (!(item = command_find_item(command, IN_SIGNALS, node)) ||
	    !events_read_parameters(command, item, node, &parameters, stream))
		return false;
	if (!parameters.latch_order.given)
		return command_refuse(command, H248_ERROR_MISSING_PARAMETER,
				      "ipnapt/latch needs napt = LATCH, RELATCH or OFF");
	*order = parameters.latch_order.value;
	return true;
}

bool signals_apply(const struct command *command, const struct h248_node *signals)
{
	struct context *context = command->context;
	enum latch_order orders[MAX_CONTEXT_STREAMS];

	/* The new descriptor stops the signals that it does not list. */
	for (size_t i = 0; i < ARRAY_SIZE(orders); i++)
		orders[i] = LATCH_ORDER_CANCEL;
	command->termination->latches_new_streams = false;

	h248_for_each(node, signals) {
		enum latch_order order;
		uint16_t id;

		if (!read_latch(command, node, &order, &id))
			return false;
		if (!id)
			command->termination->latches_new_streams = order != LATCH_ORDER_OFF;
		for_each_stream(stream, context) {
			if (!id || stream->id == id)
				orders[stream - context->streams] = order;
		}
	}
	for_each_stream_of(stream, context, command->termination) {
		stream->send_before_latch = command->spelling.dialect->send_before_latch;
		stream_order_latch(stream, orders[stream - context->streams]);
	}
	return true;
}

void signals_write(const struct command *command)
{
	struct h248_node *signals = h248_add(command->arena, command->reply, H248_SIGNALS);

	if (!command->termination)
		return;
	for_each_stream_of(stream, command->context, command->termination) {
		const struct latching *latching = &stream->components[RTP].latching;
		struct h248_node *signal;

		if (!latching->waiting)
			continue;
		signal = h248_add_item(command->arena, signals, SPAN("ipnapt/latch"),
				       (struct span){ 0 });
		h248_add_number(command->arena, signal, H248_STREAM, stream->id);
		h248_add_item(command->arena, signal, SPAN("napt"),
			      span_of(latching->learnt ? "RELATCH" : "LATCH"));
	}
}
