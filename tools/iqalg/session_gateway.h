/* A session's requests to its gateway. Each is one action, and its reply comes to gateways_user. */
#pragma once

#include "session.h"

enum session_request {
	SESSION_REFUSED, /* nothing was sent, and the failure says why */
	SESSION_UNCHANGED,
	SESSION_SENT,
};

/* What one termination has received. */
struct side_statistics {
	uint64_t packets, bytes, discarded;
};

/* Adds or modifies the terminations, beginning with side `first`, so that they are in `state`. */
enum session_request session_request_state(struct session *session, const struct negotiation *state,
					   enum side first, struct h248_arena *arena,
					   struct failure *failure);

/* Notes the ids of new terminations, and in `state` what the gateway chose. */
bool session_take_reply(struct session *session, struct negotiation *state,
			const struct h248_node *reply, struct failure *failure);

bool session_request_statistics(struct session *session, struct h248_arena *arena,
				struct failure *failure);
struct side_statistics session_read_statistics(const struct session *session, enum side side,
					       const struct h248_node *reply);
