/* A short queue of copied datagrams, for a handshake. All zero is an empty one. */
#pragma once

#include "base/address.h"

enum {
	MAX_QUEUED_DATAGRAMS = 32,
	MAX_QUEUED_OCTETS = 32 * 1024,
};

struct datagram {
	struct datagram *next;
	struct transport_address source;
	size_t length;
	uint8_t data[];
};

struct datagram_queue {
	struct datagram *first, *last;
	size_t count, octets;
};

/* False if it is full. `source` may be NULL. */
bool datagram_queue_add(struct datagram_queue *queue, const uint8_t *data, size_t length,
			const struct transport_address *source);
void datagram_queue_clear(struct datagram_queue *queue);
