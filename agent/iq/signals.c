#include "iq/signals.h"

#include "call/end_plans.h"
#include "iq/channels.h"
#include "iq/events.h"

struct signal {
	const struct item *item;
	struct signal_parameters parameters;
	uint16_t stream; /* 0 for all */
};

static bool read_signal(const struct command *command, const struct h248_node *node,
			struct signal *signal)
{
	*signal = (struct signal){ 0 };
	if (node->token != H248_ITEM)
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED, "%s is not supported",
				      h248_token_name(node->token));
	if (!(signal->item = command_find_item(command, IN_SIGNALS, node)) ||
	    !events_read_parameters(command, signal->item, node, &signal->parameters,
				    &signal->stream))
		return false;
	if (signal->item->signal == SIGNAL_LATCH && !signal->parameters.latch_order.given)
		return command_refuse(command, H248_ERROR_MISSING_PARAMETER,
				      "ipnapt/latch needs napt = LATCH, RELATCH or OFF");
	return true;
}

/* Each gives the order to a stream that can take it, and says whether it could. */
static bool release_tcp(const struct signal *signal UNUSED, struct stream *stream)
{
	if (stream->end != END_SOCKET)
		return false;
	stream->orders.releases++;
	stream->orders.connects = 0;
	return true;
}

static bool establish_tcp(const struct signal *signal UNUSED, struct stream *stream)
{
	if (stream->end != END_SOCKET || stream_setup(stream) == SETUP_PASSIVE)
		return false;
	stream->orders.connects++;
	stream->orders.connecting = !stream->connected;
	return true;
}

static bool order_tls(const struct signal *signal, struct stream *stream)
{
	stream->orders.tls_client = signal->item->signal == SIGNAL_ESTABLISH_TLS;
	return stream->orders.tls_client || release_tcp(signal, stream);
}

static bool order_dtls(const struct signal *signal, struct stream *stream)
{
	struct stream_orders *orders = &stream->orders;

	if (stream_ends_tls(stream))
		return order_tls(signal, stream);
	if (!stream->uses_dtls)
		return false;
	if (signal->item->signal == SIGNAL_RELEASE_TLS) {
		orders->dtls_released = true;
		return true;
	}
	orders->dtls_association += orders->dtls_released || orders->dtls_ended;
	orders->dtls_released = orders->dtls_ended = false;
	orders->dtls_client = true;
	return true;
}

static bool order_ice(const struct signal *signal, struct stream *stream)
{
	const struct signal_parameters *parameters = &signal->parameters;
	struct stream_orders *orders = &stream->orders;

	if (!stream->uses_ice)
		return false;
	if (parameters->controlling.given)
		orders->controlling = parameters->controlling.value;
	if (signal->item->signal == SIGNAL_TEST_CONSENT) {
		orders->consent = true;
		orders->consent_interval_ms = parameters->interval_ms.value;
	} else if (signal->item->signal == SIGNAL_CHECK || !orders->check_runs) {
		orders->check_runs++;
	} else {
		orders->additional_runs++;
	}
	return true;
}

static bool order_sctp(const struct signal *signal, struct stream *stream)
{
	return channels_order(signal->item->signal, signal->stream, stream);
}

/* These are brief: what they start goes on, whatever later Signals descriptors list. */
static const struct {
	bool (*give)(const struct signal *signal, struct stream *stream);
	const char *needs;
} ORDERS[] = {
	[SIGNAL_ESTABLISH_TLS] = { order_dtls, "a=fingerprint" },
	[SIGNAL_RELEASE_TLS] = { order_dtls, "a=fingerprint" },
	[SIGNAL_ESTABLISH_TCP] = { establish_tcp, "TCP and a=setup:active or actpass" },
	[SIGNAL_RELEASE_TCP] = { release_tcp, "TCP and a=setup" },
	[SIGNAL_CHECK] = { order_ice, "ICE in its Local" },
	[SIGNAL_CHECK_MORE] = { order_ice, "ICE in its Local" },
	[SIGNAL_TEST_CONSENT] = { order_ice, "ICE in its Local" },
	[SIGNAL_ESTABLISH_SCTP] = { order_sctp, "a=sctp-port" },
	[SIGNAL_RELEASE_SCTP] = { order_sctp, "a=sctp-port" },
	[SIGNAL_RESET] = { order_sctp, "a data channel" },
	[SIGNAL_ANSWER_RESET] = { order_sctp, "a data channel that the peer has reset" },
};

static bool give_order(const struct command *command, const struct signal *signal)
{
	bool taken = false;

	for_each_stream_of(stream, command->context, command->termination) {
		if (!signal->stream || stream->id == signal->stream)
			taken |= ORDERS[signal->item->signal].give(signal, stream);
	}
	return taken ||
	       command_refuse(command, H248_ERROR_CANNOT_SIGNAL, "%s needs a stream with %s",
			      signal->item->field.name, ORDERS[signal->item->signal].needs);
}

bool signals_apply(const struct command *command, const struct h248_node *signals)
{
	struct context *context = command->context;
	enum latch_order orders[MAX_CONTEXT_STREAMS];

	ends_choose(context);
	/* The new descriptor stops a latch that it does not list. */
	for (size_t i = 0; i < ARRAY_SIZE(orders); i++)
		orders[i] = LATCH_ORDER_CANCEL;
	command->termination->latches_new_streams = false;

	h248_for_each(node, signals) {
		struct signal signal;

		if (!read_signal(command, node, &signal))
			return false;
		if (signal.item->signal != SIGNAL_LATCH) {
			if (!give_order(command, &signal))
				return false;
			continue;
		}
		if (!signal.stream)
			command->termination->latches_new_streams =
				signal.parameters.latch_order.value != LATCH_ORDER_OFF;
		for_each_stream(stream, context) {
			if (!signal.stream || stream->id == signal.stream)
				orders[stream - context->streams] =
					signal.parameters.latch_order.value;
		}
	}
	for_each_stream_of(stream, context, command->termination) {
		stream->send_before_latch = command->spelling.dialect->send_before_latch;
		stream_order_latch(stream, orders[stream - context->streams]);
	}
	return true;
}

bool signals_include(const struct command *command, enum signal_kind kind)
{
	const struct h248_node *signals = h248_find(command->node, H248_SIGNALS);
	struct failure ignored;

	for (const struct h248_node *node = signals ? signals->child : NULL; node;
	     node = node->next) {
		const struct item *item =
			item_find(command->config->h248.role, IN_SIGNALS, node->name, &ignored);

		if (item && item->signal == kind)
			return true;
	}
	return false;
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
