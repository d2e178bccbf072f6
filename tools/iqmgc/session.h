/*
 * The controller's side of the association with one gateway. Each function blocks, and meanwhile
 * answers what the gateway sends. One that fails has said why on standard error.
 */
#pragma once

#include "h248/link.h"
#include "ids.h"
#include "options.h"

struct session {
	const struct options *options;
	struct event_base *base;
	struct h248_link *link;
	struct h248_arena arena;       /* for the caller's requests */
	struct h248_arena trace_arena; /* for indenting the messages that are shown */
	struct h248_peer gateway;      /* port 0 until it is known */
	uint32_t version;
	struct ids ids;
	bool reports_requests; /* the gateway's, on standard output */
	bool awaits_reply;
	enum status outcome; /* of the latest request */
};

/* A session that failed to open must be closed too. */
enum status session_open(struct session *session, const struct options *options);
void session_close(struct session *session);

/* Waits for a registration, unless the gateway is known. */
enum status session_await_gateway(struct session *session);

/* Sends a CONTEXT and those that follow it, and prints the line for the reply. */
enum status session_request(struct session *session, const struct h248_node *actions);

void session_await_readable(struct session *session, int descriptor);
void session_await_signal(struct session *session);
