#include "session_gateway.h"

#include <stdlib.h>

static bool send_action(struct session *session, struct h248_arena *arena, struct h248_node *action,
			struct failure *failure)
{
	if (arena->exhausted)
		return fail(failure, "the SDP is too large for one H.248 transaction");
	session->call->waiting = context_request(session->context, arena, action, failure);
	return session->call->waiting;
}

enum session_request session_request_state(struct session *session, const struct negotiation *state,
					   enum side first, struct h248_arena *arena,
					   struct failure *failure)
{
	const enum side order[] = { first, other_side(first) };
	const struct negotiation *in_force = session->in_force;

	h248_arena_reset(arena);

	struct h248_node *action = h248_add(arena, NULL, H248_CONTEXT);

	for (size_t i = 0; i < SIDES; i++) {
		struct h248_node *command =
			in_force ? h248_add_value(arena, NULL, H248_MODIFY,
						  span_of(session->terminations[order[i]]))
				 : h248_add_value(arena, NULL, H248_ADD, SPAN("ip/1/$/$"));

		if (negotiation_describe(state, in_force, order[i], arena, command) || !in_force)
			h248_append(action, command);
	}
	if (!action->child && !arena->exhausted)
		return SESSION_UNCHANGED;
	return send_action(session, arena, action, failure) ? SESSION_SENT : SESSION_REFUSED;
}

static const struct h248_node *reply_of(const struct session *session, enum side side,
					const struct h248_node *reply, enum h248_token command)
{
	h248_for_each(node, reply)
		if (node->token == command && span_is(node->value, session->terminations[side]))
			return node;
	return NULL;
}

/* The first request adds the caller's termination, then the callee's. */
static bool take_ids(struct session *session, const struct h248_node *reply,
		     struct failure *failure)
{
	size_t count = 0;

	h248_for_each(node, reply)
		if (node->token == H248_ADD && count < SIDES &&
		    span_copy(node->value, session->terminations[count], SESSION_TERMINATION_SIZE))
			count++;
	return count == SIDES || fail(failure, "the gateway did not name both terminations");
}

bool session_take_reply(struct session *session, struct negotiation *state,
			const struct h248_node *reply, struct failure *failure)
{
	const enum h248_token token = session->in_force ? H248_MODIFY : H248_ADD;

	if (token == H248_ADD && !take_ids(session, reply, failure))
		return false;
	for (enum side side = 0; side < SIDES; side++) {
		const struct h248_node *command = reply_of(session, side, reply, token);

		if (command && !negotiation_take_reply(state, side, command, failure))
			return false;
	}
	return true;
}

bool session_request_statistics(struct session *session, struct h248_arena *arena,
				struct failure *failure)
{
	h248_arena_reset(arena);

	struct h248_node *action = h248_add(arena, NULL, H248_CONTEXT);

	for (enum side side = 0; side < SIDES; side++) {
		struct h248_node *command = h248_add_value(arena, action, H248_AUDIT_VALUE,
							   span_of(session->terminations[side]));

		h248_add(arena, h248_add(arena, command, H248_AUDIT), H248_STATISTICS);
	}
	return send_action(session, arena, action, failure);
}

static uint64_t count_of(const struct h248_node *statistics, const char *name)
{
	char digits[sizeof("18446744073709551615")];

	h248_for_each(item, statistics)
		if (span_is(item->name, name) && span_copy(item->value, digits, sizeof(digits)))
			return strtoull(digits, NULL, 10);
	return 0;
}

struct side_statistics session_read_statistics(const struct session *session, enum side side,
					       const struct h248_node *reply)
{
	const struct h248_node *statistics =
		h248_find(reply_of(session, side, reply, H248_AUDIT_VALUE), H248_STATISTICS);

	if (!statistics)
		return (struct side_statistics){ 0 };
	return (struct side_statistics){
		.packets = count_of(statistics, "rtp/pr"),
		.bytes = count_of(statistics, "nt/or"),
		.discarded = count_of(statistics, "gm/dp") + count_of(statistics, "tmanr/dp"),
	};
}
