#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <inttypes.h>

#include "admin/queries.h"

enum {
	MAX_HEADER_BYTES = 8192,
	TIMEOUT_S = 10,
};

/* Prometheus names counters `_total`. */
static void declare(struct evbuffer *out, const char *name, const char *help)
{
	evbuffer_add_printf(out, "# HELP iqgate_%s %s\n# TYPE iqgate_%s %s\n", name, help, name,
			    strstr(name, "_total") ? "counter" : "gauge");
}

static void single(struct evbuffer *out, const char *name, const char *help, uint64_t value)
{
	declare(out, name, help);
	evbuffer_add_printf(out, "iqgate_%s %" PRIu64 "\n", name, value);
}

static void labelled(struct evbuffer *out, const char *name, const char *label, const char *text,
		     uint64_t value)
{
	evbuffer_add_printf(out, "iqgate_%s{%s=\"", name, label);
	for (; *text; text++)
		evbuffer_add_printf(out, *text == '"' || *text == '\\' ? "\\%c" : "%c", *text);
	evbuffer_add_printf(out, "\"} %" PRIu64 "\n", value);
}

static void write_control(const struct gateway *gateway, struct evbuffer *out)
{
	const struct association_status h248 = association_status(gateway->association);

	single(out, "registered", "1 while a controller is in charge",
	       !strcmp(h248.state, "registered"));
	single(out, "in_service", "1 while new calls are taken", h248.in_service);
	single(out, "load_percent", "the load that overload control goes by",
	       gateway->overload.load_percent);
	single(out, "reduction_percent", "the share of calls that the controller should hold back",
	       gateway->overload.reduction_percent);
#define WRITE_H248_COUNTER(name, meaning) single(out, "h248_" #name "_total", meaning, h248.name);
	ASSOCIATION_COUNTERS(WRITE_H248_COUNTER)
	single(out, "h248_commands_total", "commands run", gateway->commands);
	single(out, "h248_failed_commands_total", "errors sent", gateway->failed_commands);
	single(out, "h248_notifications_total", "events reported", gateway->notifications);
}

static void write_calls(const struct calls_usage *usage, struct evbuffer *out)
{
	static const char *const types[INTERFACE_TYPES] = { "NboIP", "AoIP", "MboIP", "ExtSIPI" };

	single(out, "contexts", "live contexts", usage->contexts);
	single(out, "contexts_created_total", "contexts created", usage->contexts_created);
	single(out, "terminations", "live terminations", usage->terminations);
	single(out, "transcoded_streams", "directions that are decoded and encoded",
	       usage->transcoded_streams);
	declare(out, "interface_type_terminations", "live terminations by IP interface type");
	for (size_t i = 0; i < INTERFACE_TYPES; i++)
		labelled(out, "interface_type_terminations", "type", types[i],
			 usage->terminations_by_interface_type[i]);
}

static void write_realms(const struct admin_view *view, struct evbuffer *out)
{
	const struct config_realm *realms = view->config->realms;
	const uint16_t count = view->config->realm_count;

	declare(out, "realm_available", "1 while the realm has a usable address");
	for (uint16_t i = 0; i < count; i++)
		labelled(out, "realm_available", "realm", realms[i].name,
			 !view->gateway->bearers.unavailable[i]);
	declare(out, "port_pairs", "port pairs, over the realm's addresses");
	for (uint16_t i = 0; i < count; i++)
		labelled(out, "port_pairs", "realm", realms[i].name,
			 query_realm_ports(view, i).pairs);
	declare(out, "port_pairs_free", "those that no stream holds");
	for (uint16_t i = 0; i < count; i++)
		labelled(out, "port_pairs_free", "realm", realms[i].name,
			 query_realm_ports(view, i).free);
}

static void write_media(const struct fastpath *fastpath, struct evbuffer *out)
{
	struct device_status device;

	declare(out, "xdp_native", "1 while the device runs the program in its driver");
	for (size_t i = 0; fastpath_device(fastpath, i, &device); i++)
		labelled(out, "xdp_native", "device", device.name, !strcmp(device.xdp, "native"));
	declare(out, "drops_total", "packets not relayed");
#define WRITE_DROPS(constant, name, meaning) \
	labelled(out, "drops_total", "reason", #name, fastpath_drops(fastpath, DROP_##constant));
	DROP_REASONS(WRITE_DROPS)
#define WRITE_COUNTER(constant, name, meaning) \
	single(out, #name "_total", meaning, fastpath_counter(fastpath, COUNTER_##constant));
	EVENT_COUNTERS(WRITE_COUNTER)
}

static void write_streams(const struct admin_view *view, struct evbuffer *out)
{
	const struct stream_counters *counters = stream_thread_counters(view->streams);

	single(out, "state_aware_streams", "streams that count towards tcp.max_streams",
	       calls_usage(view->gateway->calls)->ends);
	single(out, "tcp_connections", "open TCP connections", counters->connections);
	single(out, "sctp_associations", "SCTP associations of data channels",
	       counters->associations);
	single(out, "sctp_associations_held_up", "those that wait for a slow reader",
	       counters->associations_held_up);
#define WRITE_STREAM_COUNTER(member, name, meaning) \
	single(out, #name "_total", meaning, counters->member);
	STREAM_COUNTERS(WRITE_STREAM_COUNTER)
}

static void write_checkpoint(const struct checkpoint *checkpoint, struct evbuffer *out)
{
	const struct checkpoint_status status = checkpoint_status(checkpoint);

	single(out, "checkpoint_current", "1 while a restart would keep the calls", status.current);
	single(out, "checkpoint_bytes", "the size of the checkpoint", status.bytes);
	single(out, "checkpoint_compactions_total", "compactions of the checkpoint",
	       status.compactions);
	single(out, "checkpoint_failures_total", "failed attempts to write it", status.failures);
}

static void write_standby(const struct standby *standby, struct evbuffer *out)
{
	const struct standby_status status = standby_status(standby);

	single(out, "active", "1 on the node of a pair that serves", status.active);
	single(out, "replica_term", "the number of the promotion that the state is from",
	       status.term);
	single(out, "replica_in_step", "1 while the copy is whole and changes flow",
	       status.in_step);
	if (status.has_copy)
		single(out, "replica_lag_ms", "the age of the copy", status.lag_ms);
	single(out, "replica_records", "records that this node holds", status.records);
	single(out, "replica_copies_total", "whole copies sent or received", status.copies);
}

static void on_request(struct evhttp_request *request, void *user)
{
	const struct admin_view *view = user;
	struct evbuffer *out = evhttp_request_get_output_buffer(request);

	if (view->gateway) {
		write_control(view->gateway, out);
		write_calls(calls_usage(view->gateway->calls), out);
		write_realms(view, out);
		write_streams(view, out);
	}
	write_media(view->fastpath, out);
	write_checkpoint(view->checkpoint, out);
	if (view->standby)
		write_standby(view->standby, out);
	evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
			  "text/plain; version=0.0.4");
	evhttp_add_header(evhttp_request_get_output_headers(request), "Connection", "close");
	evhttp_send_reply(request, HTTP_OK, "OK", NULL);
}

struct evhttp *metrics_open(const struct admin_view *view, struct event_base *base,
			    struct failure *failure)
{
	struct sockaddr_storage address;
	const socklen_t length = transport_address_to_socket(&view->config->metrics, &address);
	struct evconnlistener *listener = evconnlistener_new_bind(
		base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE,
		-1, (struct sockaddr *)&address, (int)length);
	struct evhttp *server = listener ? evhttp_new(base) : NULL;

	if (!server || !evhttp_bind_listener(server, listener)) {
		failure_set(failure, 0,
			    "metrics: cannot listen on %s: %s; give another address, or false",
			    transport_address_text(&view->config->metrics).text, strerror(errno));
		if (server)
			evhttp_free(server);
		if (listener)
			evconnlistener_free(listener);
		return NULL;
	}
	evhttp_set_allowed_methods(server, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
	evhttp_set_max_headers_size(server, MAX_HEADER_BYTES);
	evhttp_set_max_body_size(server, 0);
	evhttp_set_timeout(server, TIMEOUT_S);
	evhttp_set_cb(server, "/metrics", on_request, (void *)view);
	return server;
}
