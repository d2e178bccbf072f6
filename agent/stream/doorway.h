/*
 * How a socket end comes by its connection: the listener, the outgoing attempt and the TLS
 * handshakes. Several peers may try at once, so that a stranger who says nothing keeps nobody out.
 * The first to pass is handed over, and the others are closed.
 */
#pragma once

#include "stream/connection.h"

enum {
	MAX_ATTEMPTS = 4
};

struct doorway {
	struct end *end;
	/* The connection is now the end's, which gives it a new callback. */
	void (*enter)(struct end *end, struct connection *connection);
	/* The attempt that doorway_connect() began has failed, which has been reported. */
	void (*give_up)(struct end *end);

	/* The rest starts zeroed. */
	struct event *listener, *retry;
	bool accepting;
	bool handshaking;			   /* as the control thread was told */
	struct connection *attempts[MAX_ATTEMPTS]; /* oldest first */
	struct connection *outgoing;		   /* one of them */
	bool connecting;			   /* it has had no answer yet */
};

/* Listens on the port of the end's plan, or reports why not and keeps trying. */
void doorway_open(struct doorway *doorway);
void doorway_close(struct doorway *doorway);

/* After a change of plan that keeps the port. */
void doorway_follow(struct doorway *doorway);
void doorway_set_accepting(struct doorway *doorway, bool accepting);
void doorway_connect(struct doorway *doorway);
void doorway_drop_attempts(struct doorway *doorway);

/* Counts the failure of a socket end, and tells the control thread. */
void report_socket_failure(struct end *end, bool of_tls, const char *reason);
