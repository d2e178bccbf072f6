/* A carrier for tests: it keeps what an endpoint sends, for the test to take in order. */
#pragma once

#include "h248/endpoint.h"

enum {
	SENT_MAX_MESSAGES = 128,
	SENT_MAX_BYTES = 1024,
};

struct sent_message {
	struct h248_peer peer;
	char text[SENT_MAX_BYTES + 1];
};

struct sent_messages {
	struct sent_message ring[SENT_MAX_MESSAGES];
	size_t count, taken;
};

struct h248_carrier sent_carrier(struct sent_messages *sent, bool reliable);

/* The oldest message not yet taken, which must contain `part`. */
const struct sent_message *sent_take(struct sent_messages *sent, const char *part);
void sent_expect_nothing(const struct sent_messages *sent);
void sent_discard(struct sent_messages *sent);
uint32_t sent_transaction_id(const struct sent_message *message);

struct h248_peer peer_at(const char *address);
