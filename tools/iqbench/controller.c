#include "controller.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "h248/link.h"
#include "lab.h"
#include "process.h"

enum {
	VERSION = 2,
	ARENA_BYTES = 1 << 16,
	TEXT_SIZE = 2048,
	WATCH_MS = 5,
};

struct controller {
	struct event_base *base;
	struct h248_link *link;
	struct h248_arena arena;
	struct h248_peer gateway;
	bool registered;

	/* Of the request in hand. */
	bool answered, succeeded;
	struct controller_reply reply;
	struct failure failure;
	char local[TEXT_SIZE];
};

/* Accepts whatever the gateway says. */
static void execute(void *user, struct h248_incoming *request)
{
	struct controller *controller = user;

	h248_for_each(action, request->transaction) {
		struct h248_node *context = h248_add_number(request->arena, request->reply,
							    H248_CONTEXT, action->number);

		h248_for_each(command, action)
			h248_add_value(request->arena, context, command->token, command->value);
	}
	controller->gateway = request->peer;
	controller->registered = true;
}

static bool read_reply(struct controller *controller, const struct h248_node *reply)
{
	const struct h248_node *error = h248_reply_error(reply);
	const struct h248_node *context = h248_find(reply, H248_CONTEXT);
	const struct h248_node *add = h248_find(context, H248_ADD);
	const struct h248_node *media = h248_find(add, H248_MEDIA);
	const struct h248_node *local =
		h248_find(h248_find(media, H248_STREAM) ?: media, H248_LOCAL);

	if (error)
		return fail(&controller->failure, "the gateway replied with error %u: %.*s",
			    error->number, SPAN_ARGS(error->value));
	controller->reply = (struct controller_reply){ .context = context ? context->number : 0 };
	if (!add)
		return true;
	if (!local || !span_copy(local->value, controller->local, sizeof(controller->local)) ||
	    !span_copy(add->value, controller->reply.termination,
		       sizeof(controller->reply.termination)))
		return fail(&controller->failure, "the reply to Add lacks a usable id or Local");
	controller->reply.local = span_of(controller->local);
	return true;
}

static void answered(void *user, const struct h248_answer *answer)
{
	struct controller *controller = user;

	controller->answered = true;
	controller->succeeded = answer->outcome == H248_REPLIED
					? read_reply(controller, answer->reply)
					: fail(&controller->failure, "the gateway did not reply");
}

static bool open_link(struct controller *controller, struct failure *failure)
{
	const struct h248_user user = { .execute = execute,
					.answered = answered,
					.user = controller };
	struct transport_address local;
	const struct h248_link_options options = {
		.local = &local,
		.local_count = 1,
		.endpoint = { .mid = "iqbench",
			      .timers.give_up_ms = LAB_PATIENCE_MS,
			      .acknowledge_all = true },
	};

	if (!controller || !(controller->base = event_base_new()) ||
	    !h248_arena_init(&controller->arena, ARENA_BYTES))
		return fail(failure, "out of memory");
	transport_address_parse(SPAN(CONTROLLER_ADDRESS), 0, &local);
	controller->link = h248_link_open(controller->base, &options, &user, failure);
	return controller->link;
}

struct controller *controller_open(struct failure *failure)
{
	struct controller *controller = calloc(1, sizeof(*controller));

	if (open_link(controller, failure))
		return controller;
	controller_close(controller);
	return NULL;
}

void controller_close(struct controller *controller)
{
	if (!controller)
		return;
	if (controller->link)
		h248_link_close(controller->link);
	if (controller->base)
		event_base_free(controller->base);
	h248_arena_destroy(&controller->arena);
	free(controller);
}

bool controller_await_gateway(struct controller *controller, pid_t gateway, struct failure *failure)
{
	const uint64_t deadline_ms = clock_now_ms() + LAB_PATIENCE_MS;
	const struct timeval watch = timeval_from_ms(WATCH_MS);
	struct controller_reply reply;

	controller->registered = false;
	while (!controller->registered) {
		if (process_has_ended(gateway) || clock_now_ms() > deadline_ms)
			return fail(failure, "the gateway did not register");
		event_base_loopexit(controller->base, &watch);
		event_base_dispatch(controller->base);
	}
	return controller_request(controller, "C=-{AV=ROOT{AT{}}}", &reply, failure);
}

bool controller_request(struct controller *controller, const char *action,
			struct controller_reply *reply, struct failure *failure)
{
	char text[TEXT_SIZE];
	struct buffer wrapped = BUFFER_ON(text);
	struct h248_message message;
	struct h248_syntax_error error;

	buffer_printf(&wrapped, "!/%d iqbench T=1{%s}", VERSION, action);
	h248_arena_reset(&controller->arena);
	if (!h248_decode(buffer_span(&wrapped), &controller->arena, &message, &error))
		return fail(failure, "cannot build a request: %s", error.failure.text);

	const struct h248_outgoing request = { .peer = controller->gateway,
					       .version = VERSION,
					       .actions = message.body.child->child };

	controller->answered = false;
	if (!h248_endpoint_request(h248_link_endpoint(controller->link), &request, clock_now_ms()))
		return fail(failure, "cannot send a request");
	while (!controller->answered)
		if (event_base_loop(controller->base, EVLOOP_ONCE))
			return fail(failure, "the event loop failed");
	*reply = controller->reply;
	return controller->succeeded || fail(failure, "%s", controller->failure.text);
}
