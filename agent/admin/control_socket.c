/*
 * A client sends one line: a command and its arguments. The answer is lines of JSON: any number of
 * {"item": ...} and then {"result": ...}, whose list they belong in, or {"error": "..."}.
 */
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "admin/queries.h"
#include "base/folders.h"

enum {
	MAX_CLIENTS = 16,
	MAX_LINE_BYTES = 256,
	CONTEXTS_PER_TURN = 100, /* so that a long list holds up no request */
	TIMEOUT_S = 10,
};

struct client {
	const struct admin_view *view;
	struct bufferevent *stream; /* NULL in a free slot */
	uint32_t *context_ids;	    /* while a list of them is being written */
	size_t context_count, contexts_written;
};

struct control_socket {
	const struct admin_view *view;
	struct evconnlistener *listener;
	struct client clients[MAX_CLIENTS];
};

static const struct {
	const char *name;
	json_t *(*answer)(const struct admin_view *view);
} QUERIES[] = { { "status", query_status }, { "drops", query_drops } };

static const struct {
	const char *name;
	enum association_order order;
} ORDERS[] = {
	{ "out-of-service graceful", ORDER_OUT_OF_SERVICE_GRACEFUL },
	{ "out-of-service forced", ORDER_OUT_OF_SERVICE_FORCED },
	{ "restore", ORDER_RESTORE },
	{ "reregister", ORDER_REREGISTER },
	{ "capability-update", ORDER_CAPABILITY_UPDATE },
};

static void drop_client(struct client *client)
{
	if (client->stream)
		bufferevent_free(client->stream);
	free(client->context_ids);
	*client = (struct client){ 0 };
}

static void send_line(struct client *client, const char *kind, json_t *value)
{
	json_t *line = json_pack("{so}", kind, value);
	char *text = json_dumps(line, JSON_COMPACT);

	evbuffer_add_printf(bufferevent_get_output(client->stream), "%s\n",
			    text ? text : "{\"error\":\"out of memory\"}");
	free(text);
	json_decref(line);
}

static void send_contexts(struct client *client)
{
	if (!client->view->gateway) /* demoted meanwhile */
		client->contexts_written = client->context_count;
	for (size_t sent = 0; client->contexts_written < client->context_count;) {
		struct context *context =
			calls_find(client->view->gateway->calls,
				   client->context_ids[client->contexts_written++]);

		if (!context)
			continue;
		send_line(client, "item", query_context(client->view, context));
		if (++sent == CONTEXTS_PER_TURN)
			return;
	}
	free(client->context_ids);
	client->context_ids = NULL;
	send_line(client, "result", json_array());
}

static void list_contexts(struct client *client)
{
	const struct calls *calls = client->view->gateway->calls;

	client->context_ids = calloc(calls_usage(calls)->contexts + 1, sizeof(uint32_t));
	if (!client->context_ids) {
		send_line(client, "error", json_string("out of memory"));
		return;
	}
	for (const struct context *context = NULL; (context = calls_next(calls, context));)
		client->context_ids[client->context_count++] = context->id;
	send_contexts(client);
}

static bool change_role(struct standby *standby, bool promote, struct failure *failure)
{
	if (!standby)
		return fail(failure, "this gateway is not one of a pair; set standby.redis");
	if (promote)
		return standby_promote(standby, failure);
	standby_demote(standby);
	return true;
}

static json_t *run_on_gateway(const struct admin_view *view, const char *line,
			      struct failure *failure)
{
	struct span argument = span_of(line);
	const struct span verb = span_next_word(&argument);
	struct context *context;
	uint32_t id;

	if (!strcmp(line, "realms"))
		return query_realms(view);
	for (size_t i = 0; i < ARRAY_SIZE(ORDERS); i++) {
		if (!strcmp(line, ORDERS[i].name))
			return association_order(view->gateway->association, ORDERS[i].order,
						 failure)
				       ? json_object()
				       : NULL;
	}
	if (!span_is(verb, "context") || !span_to_number(span_trim(argument), 10, UINT32_MAX, &id))
		failure_set(failure, 0, "unknown command; iqctl --help lists them");
	else if ((context = calls_find(view->gateway->calls, id)))
		return query_context(view, context);
	else
		failure_set(failure, 0, "there is no context %u", id);
	return NULL;
}

/* NULL, with the reason, if it fails. */
static json_t *run(const struct admin_view *view, const char *line, struct failure *failure)
{
	const bool promote = !strcmp(line, "promote");

	failure_set(failure, 0, "out of memory");
	for (size_t i = 0; i < ARRAY_SIZE(QUERIES); i++) {
		if (!strcmp(line, QUERIES[i].name))
			return QUERIES[i].answer(view);
	}
	if (promote || !strcmp(line, "demote"))
		return change_role(view->standby, promote, failure) ? json_object() : NULL;
	if (!strcmp(line, "shutdown")) {
		view->shut_down(view->user);
		return json_object();
	}
	if (view->gateway)
		return run_on_gateway(view, line, failure);
	failure_set(failure, 0, "this node is a standby; ask the active one");
	return NULL;
}

static void on_readable(struct bufferevent *stream, void *user)
{
	struct evbuffer *input = bufferevent_get_input(stream);
	char *line = evbuffer_readln(input, NULL, EVBUFFER_EOL_CRLF);
	struct client *client = user;
	struct failure failure;
	json_t *result;

	if (!line) {
		if (evbuffer_get_length(input) > MAX_LINE_BYTES)
			drop_client(client);
		return;
	}
	bufferevent_disable(stream, EV_READ);
	if (!strcmp(line, "contexts") && client->view->gateway)
		list_contexts(client);
	else if ((result = run(client->view, line, &failure)))
		send_line(client, "result", result);
	else
		send_line(client, "error", json_string(failure.text));
	free(line);
}

static void on_drained(struct bufferevent *stream, void *user)
{
	struct client *client = user;

	if (client->context_ids)
		send_contexts(client);
	else if (!(bufferevent_get_enabled(stream) & EV_READ))
		drop_client(client);
}

static void on_ended(struct bufferevent *stream UNUSED, short what UNUSED, void *user)
{
	drop_client(user);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t socket,
		      struct sockaddr *address UNUSED, int length UNUSED, void *user)
{
	const struct timeval timeout = { .tv_sec = TIMEOUT_S };
	struct control_socket *control = user;
	struct client *client = control->clients;

	while (client < control->clients + MAX_CLIENTS && client->stream)
		client++;
	if (client == control->clients + MAX_CLIENTS ||
	    !(client->stream = bufferevent_socket_new(evconnlistener_get_base(listener), socket,
						      BEV_OPT_CLOSE_ON_FREE))) {
		close(socket);
		return;
	}
	client->view = control->view;
	bufferevent_setcb(client->stream, on_readable, on_drained, on_ended, client);
	bufferevent_set_timeouts(client->stream, &timeout, &timeout);
	bufferevent_enable(client->stream, EV_READ);
}

/* A socket that nobody listens on was left by an agent that was killed. */
static void remove_if_stale(const struct sockaddr_un *address)
{
	const int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	struct stat status;

	if (probe < 0)
		return;
	if (connect(probe, (const struct sockaddr *)address, sizeof(*address)) &&
	    errno == ECONNREFUSED && !lstat(address->sun_path, &status) && S_ISSOCK(status.st_mode))
		unlink(address->sun_path);
	close(probe);
}

struct control_socket *control_socket_open(const struct admin_view *view, struct event_base *base,
					   struct failure *failure)
{
	struct control_socket *control = calloc(1, sizeof(*control));
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const char *path = view->config->control_socket;

	if (!span_copy(span_of(path), address.sun_path, sizeof(address.sun_path))) {
		errno = ENAMETOOLONG;
	} else if (control && folders_make_parents(path)) {
		const mode_t old_mask = umask(0117);

		remove_if_stale(&address);
		control->view = view;
		control->listener = evconnlistener_new_bind(
			base, on_accept, control, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, -1,
			(struct sockaddr *)&address, sizeof(address));
		umask(old_mask);
		if (control->listener)
			return control;
	}
	failure_set(failure, 0, "control_socket: cannot listen on %s: %s", path, strerror(errno));
	free(control);
	return NULL;
}

/* The event loop may have ended before it wrote the answer to "shutdown". */
static void send_at_once(const struct client *client)
{
	struct evbuffer *output = client->stream ? bufferevent_get_output(client->stream) : NULL;

	if (output && !evbuffer_unfreeze(output, true))
		evbuffer_write(output, bufferevent_getfd(client->stream));
}

void control_socket_close(struct control_socket *control)
{
	if (!control)
		return;
	for (size_t i = 0; i < MAX_CLIENTS; i++) {
		send_at_once(&control->clients[i]);
		drop_client(&control->clients[i]);
	}
	evconnlistener_free(control->listener);
	unlink(control->view->config->control_socket);
	free(control);
}
