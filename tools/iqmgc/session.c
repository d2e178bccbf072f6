#include "session.h"

#include <err.h>
#include <event2/event.h>
#include <signal.h>
#include <stdio.h>

#include "answer.h"
#include "base/clock.h"
#include "trace.h"

enum {
	ARENA_BYTES = 4 << 20
};

/* Requests go to the gateway that registered first, also after it has restarted. */
static void execute(void *user, struct h248_incoming *request)
{
	struct session *session = user;
	const struct registration registration =
		answer_request(request, session->options->version, session->reports_requests);

	if (registration.restarted)
		h248_endpoint_peer_restarted(h248_link_endpoint(session->link), request);
	if (registration.version &&
	    (!session->gateway.address.port ||
	     ip_address_equal(&session->gateway.address.ip, &request->peer.address.ip))) {
		session->gateway = request->peer;
		session->version = registration.version;
	}
}

static void report_error(struct session *session, const struct h248_node *error)
{
	trace_error(error);
	printf("status=%u", error->number);
	session->outcome = STATUS_REFUSED;
}

static void answered(void *user, const struct h248_answer *answer)
{
	struct session *session = user;

	session->awaits_reply = false;
	if (answer->outcome != H248_REPLIED) {
		warnx("no reply from %s; does it have %s among its controllers?",
		      transport_address_text(&answer->peer.address).text,
		      transport_address_text(&session->options->listen[0]).text);
		session->outcome = STATUS_NO_ANSWER;
		return;
	}

	const struct h248_node *error = h248_reply_error(answer->reply);

	session->outcome = STATUS_OK;
	if (error)
		report_error(session, error);
	else
		printf("status=ok");
	ids_learn_and_print(&session->ids, answer->reply);
	putchar('\n');
}

/* Only one request is under way at a time, so an error that names none is meant for that one. */
static void rejected(void *user, const struct h248_peer *peer, const struct h248_node *error)
{
	struct session *session = user;

	if (!session->awaits_reply ||
	    !transport_address_equal(&peer->address, &session->gateway.address))
		return;
	session->awaits_reply = false;
	report_error(session, error);
	putchar('\n');
}

static void trace(void *user, const struct h248_peer *peer, bool sent, struct span text)
{
	struct session *session = user;

	if (!session->options->quiet)
		trace_message(&peer->address, sent, text,
			      session->options->compact ? NULL : &session->trace_arena);
}

/* Input may be a regular file, which epoll cannot watch. */
static struct event_base *new_event_base(void)
{
	struct event_config *config = event_config_new();

	if (!config)
		return NULL;
	event_config_require_features(config, EV_FEATURE_FDS);

	struct event_base *base = event_base_new_with_config(config);

	event_config_free(config);
	return base;
}

enum status session_open(struct session *session, const struct options *options)
{
	const struct h248_link_options link_options = {
		.transport = options->transport,
		.local = options->listen,
		.local_count = options->listen_count,
		.accept = true,
		.endpoint.mid = options->mid,
		.endpoint.style = options->compact ? H248_COMPACT : H248_PRETTY,
		.endpoint.timers.give_up_ms = options->timeout_s * 1000,
	};
	const struct h248_user user = {
		.execute = execute,
		.answered = answered,
		.rejected = rejected,
		.trace = trace,
		.user = session,
	};
	struct failure failure = { .text = "out of memory" };

	*session = (struct session){
		.options = options,
		.base = new_event_base(),
		.gateway.address = options->gateway,
		.version = options->version,
	};
	if (session->base && h248_arena_init(&session->arena, ARENA_BYTES) &&
	    h248_arena_init(&session->trace_arena, ARENA_BYTES))
		session->link = h248_link_open(session->base, &link_options, &user, &failure);
	if (session->link)
		return STATUS_OK;
	warnx("%s", failure.text);
	return STATUS_BAD_INPUT;
}

void session_close(struct session *session)
{
	if (session->link)
		h248_link_close(session->link);
	if (session->base)
		event_base_free(session->base);
	h248_arena_destroy(&session->arena);
	h248_arena_destroy(&session->trace_arena);
}

static void set_flag(evutil_socket_t source, short what, void *flag)
{
	(void)source;
	(void)what;
	*(bool *)flag = true;
}

/* Sets `flag` once the event has come. The caller frees what is returned. */
static struct event *watch(struct session *session, int source, short what,
			   const struct timeval *timeout, bool *flag)
{
	struct event *event = event_new(session->base, source, what, set_flag, flag);

	if (!event || event_add(event, timeout))
		err(STATUS_BAD_INPUT, "cannot wait for input");
	return event;
}

static void turn(struct session *session)
{
	if (event_base_loop(session->base, EVLOOP_ONCE) < 0)
		err(STATUS_BAD_INPUT, "cannot wait for input");
}

enum status session_await_gateway(struct session *session)
{
	const struct timeval timeout = { .tv_sec = session->options->timeout_s };
	bool expired = false;
	struct event *timer = watch(session, -1, 0, &timeout, &expired);

	while (!session->gateway.address.port && !expired)
		turn(session);
	event_free(timer);
	if (session->gateway.address.port)
		return STATUS_OK;
	warnx("no gateway registered at %s within %u s; if it has done so before, use --gateway",
	      transport_address_text(&session->options->listen[0]).text,
	      session->options->timeout_s);
	return STATUS_NO_ANSWER;
}

enum status session_request(struct session *session, const struct h248_node *actions)
{
	const enum status status = session_await_gateway(session);

	if (status != STATUS_OK)
		return status;

	struct h248_endpoint *endpoint = h248_link_endpoint(session->link);
	const struct h248_outgoing request = {
		.peer = session->gateway,
		.version = session->version,
		.actions = actions,
	};
	const uint32_t id = h248_endpoint_request(endpoint, &request, clock_now_ms());

	if (!id) {
		warnx("the request does not fit into one message; split it, or use --compact");
		return STATUS_BAD_INPUT;
	}
	session->awaits_reply = true;
	while (session->awaits_reply)
		turn(session);
	h248_endpoint_cancel(endpoint, id);
	return session->outcome;
}

void session_await_readable(struct session *session, int descriptor)
{
	bool readable = false;
	struct event *input = watch(session, descriptor, EV_READ, NULL, &readable);

	while (!readable)
		turn(session);
	event_free(input);
}

void session_await_signal(struct session *session)
{
	bool signalled = false;
	struct event *interrupt = watch(session, SIGINT, EV_SIGNAL, NULL, &signalled);
	struct event *terminate = watch(session, SIGTERM, EV_SIGNAL, NULL, &signalled);

	while (!signalled)
		turn(session);
	event_free(interrupt);
	event_free(terminate);
}
