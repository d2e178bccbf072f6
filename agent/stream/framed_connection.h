/* One TCP connection that carries STUN, DTLS and SRTP in the frames of RFC 4571. */
#pragma once

#include <event2/bufferevent.h>

#include "base/address.h"

enum {
	MAX_FRAMED_BYTES = 8192,	 /* of a packet that arrives */
	FRAMED_OUTPUT_BYTES = 64 * 1024, /* that wait for a slow reader */
};

struct framed_connection;

struct framed_handlers {
	/* False if it has closed the connection. */
	bool (*take)(struct framed_connection *connection, const uint8_t *packet, size_t bytes);
	/* Must close the connection. `fault` is a string constant if a frame was broken. */
	void (*end)(struct framed_connection *connection, const char *fault);
};

struct framed_connection {
	const struct framed_handlers *handlers;
	struct bufferevent *socket;
	bool has_begun; /* with STUN, as it must */
	uint8_t dscp;
};

/* How fast each connection is read. For ev_token_bucket_cfg_free(), after the connections. */
struct ev_token_bucket_cfg *framed_pace_new(void);

/* Takes `fd`, which may still be connecting. Needs closing even after a failure. */
bool framed_connection_open(struct framed_connection *connection, struct event_base *base, int fd,
			    struct ev_token_bucket_cfg *pace);
void framed_connection_close(struct framed_connection *connection);

/* Sends the whole packet, or is false and sends none of it. */
bool framed_connection_send(struct framed_connection *connection, const uint8_t *packet,
			    size_t bytes, uint8_t dscp);
