#include <stdlib.h>

#include "base/clock.h"
#include "gateways_parts.h"

struct h248_node *request_begin(struct gateways *gateways, uint32_t context_id,
				enum h248_token command, struct span termination,
				struct h248_node **action)
{
	h248_arena_reset(&gateways->arena);
	*action = h248_add_number(&gateways->arena, NULL, H248_CONTEXT, context_id);
	return h248_add_value(&gateways->arena, *action, command, termination);
}

struct request *request_send(struct gateway *gateway, const struct h248_node *action,
			     request_done_fn *done, struct context *context)
{
	struct request *request = malloc(sizeof(*request));
	const struct h248_outgoing outgoing = { .peer = gateway->peer,
						.version = gateway->version,
						.actions = action,
						.tag = request };

	if (!request)
		return NULL;
	*request = (struct request){ .gateway = gateway, .context = context, .done = done };
	request->transaction_id = h248_endpoint_request(h248_link_endpoint(gateway->gateways->link),
							&outgoing, clock_now_ms());
	if (!request->transaction_id) {
		free(request);
		return NULL;
	}
	LIST_INSERT_HEAD(&gateway->requests, request, on_gateway);
	return request;
}

static void finish(struct request *request, const struct h248_node *reply)
{
	LIST_REMOVE(request, on_gateway);
	if (request->done)
		request->done(request, reply);
	free(request);
}

static void withdraw(const struct request *request)
{
	h248_endpoint_cancel(h248_link_endpoint(request->gateway->gateways->link),
			     request->transaction_id);
}

void request_cancel(struct request **request)
{
	if (!*request)
		return;
	withdraw(*request);
	(*request)->done = NULL;
	finish(*request, NULL);
	*request = NULL;
}

void request_take_answer(void *user, const struct h248_answer *answer)
{
	struct request *request = answer->tag;
	const bool replied = answer->outcome == H248_REPLIED;

	if (replied) {
		request->gateway->heard_ms = clock_now_ms();
		gateway_note_error(request->gateway, reply_code(answer->reply));
	}
	finish(request, replied ? answer->reply : NULL);
	contexts_serve(user);
}

void requests_abort(struct gateway *gateway)
{
	/* NOLINTBEGIN(clang-analyzer-unix.Malloc): LIST_REMOVE moves the head, through le_prev */
	for (struct request *request; (request = LIST_FIRST(&gateway->requests));) {
		withdraw(request);
		finish(request, NULL);
	}
	/* NOLINTEND(clang-analyzer-unix.Malloc) */
}

uint32_t reply_code(const struct h248_node *reply)
{
	const struct h248_node *error = h248_reply_error(reply);

	return error ? MAX(error->number, 1) : 0;
}

const struct h248_node *item_named(const struct h248_node *parent, const char *name)
{
	if (!parent)
		return NULL;
	h248_for_each(node, parent)
		if (node->token == H248_ITEM && span_is(node->name, name))
			return node;
	return NULL;
}
