/*
 * One SCTP association whose packets the caller carries (RFC 8261), on usrsctp. A process has one
 * stack, and all calls come from the thread of its loop. Nothing here waits.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "stream/channel_plan.h"

struct event_base;
struct association_stack;
struct association_socket;

enum {
	MAX_ASSOCIATIONS = 4096
};

enum arrival_kind {
	ARRIVAL_NONE,
	ARRIVAL_MESSAGE,
	ARRIVAL_OVERSIZED, /* a piece of a message above CHANNEL_MAX_MESSAGE_BYTES */
	ARRIVAL_ESTABLISHED,
	ARRIVAL_RESET_BY_PEER, /* RFC 6525: the peer will send no more on the streams */
	ARRIVAL_RESET_DONE,
	ARRIVAL_RESET_REFUSED,
	ARRIVAL_CLOSED, /* by the peer */
	ARRIVAL_FAILED,
};

/* It points into the stack, and lasts until the next read on any socket. */
struct arrival {
	enum arrival_kind kind;
	uint16_t stream;
	uint32_t protocol;
	const uint8_t *data;
	size_t length;
	const uint16_t *streams; /* of a reset; none means all */
	size_t stream_count;
	const char *reason; /* of a failure; a string constant */
};

enum departure {
	DEPARTURE_TAKEN,
	DEPARTURE_FULL,
	DEPARTURE_REFUSED,
};

/* Called from inside any function here, and from the stack's timer. It must not call back. */
typedef void association_send(void *owner, const void *packet, size_t length);

struct association_stack *association_stack_open(struct event_base *base);
void association_stack_close(struct association_stack *stack); /* after all its sockets */

/* Sends INIT, and answers the peer's (RFC 8841 9.3). NULL at MAX_ASSOCIATIONS. */
struct association_socket *association_socket_open(struct association_stack *stack,
						   uint16_t local_port, uint16_t remote_port,
						   association_send *send, void *owner);

/* Sends ABORT. `send` is not called afterwards. */
void association_socket_close(struct association_socket *socket);

/* After either of these, and now and then for what timers find, read until ARRIVAL_NONE. */
void association_socket_take_packet(struct association_socket *socket, const void *packet,
				    size_t length);
struct arrival association_socket_read(struct association_socket *socket);

/* For a caller that has stopped reading. */
bool association_socket_has_ended(const struct association_socket *socket);

/* Takes a message whole or not at all. */
enum departure association_socket_write(struct association_socket *socket, uint16_t stream,
					uint32_t protocol, const struct channel_delivery *delivery,
					const void *data, size_t length);

/* Resets an outgoing stream once what was written has left. False if the peer cannot. */
bool association_socket_reset(struct association_socket *socket, uint16_t stream);
