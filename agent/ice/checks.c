/* The checks that a full agent sends (RFC 8445 6.1.4 and 7.2), and regular nomination (8.1.1). */
#include <stdlib.h>

#include "base/buffer.h"
#include "ice/state.h"
#include "ice/syntax.h"

enum {
	/* RFC 8489 6.2.1: RTO, Rc and Rm, and the time that they add up to. */
	RETRANSMIT_MS = 500,
	MAX_TRANSMISSIONS = 7,
	LAST_WAIT_MS = 16 * RETRANSMIT_MS,
	TRANSACTION_MS = 39500,

	TCP_PATIENCE_MS = 1000,	  /* before a triggered check displaces one that is unanswered */
	NOMINATION_WAIT_MS = 300, /* for a better pair than the one that works */
};

static bool can_check(const struct ice_agent *agent)
{
	return agent->settings.full && agent->peer;
}

bool ice_was_told_to_check(const struct ice_agent *agent)
{
	return agent->settings.check_runs || agent->settings.additional_runs;
}

/* Every pair that has not succeeded gets a new chance, and the outcome is reported anew. */
void ice_start_checks(const struct ice_turn *turn)
{
	struct ice_agent *agent = turn->agent;

	agent->concluded = false;
	agent->give_up_ms = SCHEDULE_NEVER;
	if (!can_check(agent) || !ice_was_told_to_check(agent))
		return;
	/* RFC 8863: even with no pair left to try, a check from the peer may yet bring one. */
	agent->give_up_ms = turn->now_ms + (agent->settings.check_timeout_ms ?: TRANSACTION_MS);
	for_each_pair(pair, agent)
		if (pair->state == ICE_PAIR_FAILED)
			pair->state = ICE_PAIR_WAITING;
}

/* Checks in progress start again, since they state the role that has just been given up. */
void ice_take_role(struct ice_agent *agent, bool controlling)
{
	if (agent->controlling == controlling)
		return;
	agent->controlling = controlling;
	for_each_pair(pair, agent) {
		pair->nominating = pair->nominated_by_peer = false;
		if (pair->valid) {
			pair->state = ICE_PAIR_SUCCEEDED;
			pair->triggered = false;
		} else if (pair->state == ICE_PAIR_IN_PROGRESS) {
			pair->state = ICE_PAIR_WAITING;
			pair->triggered = true;
		}
	}
}

static enum ice_transport own_transport(const struct ice_agent *agent,
					const struct ice_candidate *remote)
{
	if (!remote->address.over_tcp)
		return ICE_UDP;
	return ice_is_listed(agent, remote->component, &remote->address) ? ICE_TCP_ACTIVE
									 : ICE_TCP_PASSIVE;
}

void ice_send_check(const struct ice_turn *turn, const struct ice_candidate *remote,
		    const struct stun_transaction *transaction, bool use_candidate)
{
	const struct ice_agent *agent = turn->agent;
	char text[STUN_MAX_USERNAME_LENGTH + 1];
	struct buffer username = BUFFER_ON(text);

	buffer_printf(&username, "%s:%s", agent->settings.remote.ufrag,
		      agent->settings.local.ufrag);

	const struct stun_message request = {
		.type = STUN_REQUEST,
		.transaction = *transaction,
		.username = buffer_span(&username),
		.priority = ice_priority(ICE_TYPE_PEER_REFLEXIVE, own_transport(agent, remote),
					 remote->component),
		.role = agent->controlling ? STUN_CONTROLLING : STUN_CONTROLLED,
		.tie_breaker = agent->tie_breaker,
		.use_candidate = use_candidate,
	};

	ice_send(turn, remote->component, &remote->address, &request,
		 agent->settings.remote.password);
}

static void transmit(const struct ice_turn *turn, struct ice_pair *pair)
{
	if (pair->state != ICE_PAIR_IN_PROGRESS || pair->remote.address.over_tcp) {
		pair->state = ICE_PAIR_IN_PROGRESS;
		pair->transaction = stun_new_transaction();
		pair->transmissions = 0;
	}
	if (pair->remote.address.over_tcp) {
		/* RFC 8489 6.2.2: it is sent once. */
		pair->transmissions = MAX_TRANSMISSIONS;
		pair->retransmit_ms = turn->now_ms + TRANSACTION_MS;
	} else if (!pair->transmissions || !pair->triggered) {
		/* A triggered check repeats one in progress, so that a response to either counts.
		 */
		const uint64_t wait_ms = (uint64_t)RETRANSMIT_MS << pair->transmissions++;

		pair->retransmit_ms =
			turn->now_ms +
			(pair->transmissions < MAX_TRANSMISSIONS ? wait_ms : LAST_WAIT_MS);
	}
	pair->triggered = false;
	turn->agent->next_check_ms = turn->now_ms + ICE_PACING_MS;
	ice_send_check(turn, &pair->remote, &pair->transaction, pair->nominating);
}

static void fail_pair(struct ice_pair *pair)
{
	pair->state = ICE_PAIR_FAILED;
	pair->valid = pair->nominating = pair->triggered = false;
}

static void take_success(const struct ice_turn *turn, struct ice_pair *pair)
{
	if (!pair->valid)
		pair->valid_since_ms = turn->now_ms;
	pair->state = ICE_PAIR_SUCCEEDED;
	pair->valid = true;
	pair->triggered = false;
	if (pair->nominating)
		ice_select(turn, pair, true);
	pair->nominating = false;
}

enum ice_result ice_take_check_response(const struct ice_turn *turn,
					const struct ice_arrival *arrival)
{
	struct ice_agent *agent = turn->agent;
	const struct stun_message *response = &arrival->message;
	struct ice_pair *pair = ice_find_pair(agent, arrival->component, &arrival->source);

	if (!pair || !can_check(agent) || pair->revoked || !pair->transmissions ||
	    !stun_same_transaction(&pair->transaction, &response->transaction))
		return ICE_UNEXPECTED;
	/* RFC 8489 9.1.4: this goes for a 401 too, so the check goes on until the peer is ready. */
	if (!stun_is_authentic(response, agent->settings.remote.password))
		return response->integrity_offset ? ICE_BAD_INTEGRITY : ICE_UNEXPECTED;
	if (pair->state != ICE_PAIR_IN_PROGRESS)
		return ICE_ACCEPTED; /* the echo of a retransmission */
	if (response->type == STUN_SUCCESS && !response->unknown_count) {
		take_success(turn, pair);
	} else if (response->error == STUN_ROLE_CONFLICT) {
		/* RFC 8445 7.2.5.1 */
		ice_take_role(agent, !agent->controlling);
		arc4random_buf(&agent->tie_breaker, sizeof(agent->tie_breaker));
	} else {
		fail_pair(pair);
	}
	return ICE_ACCEPTED;
}

static bool is_frozen(const struct ice_agent *agent, const struct ice_pair *pair)
{
	bool behind = false;

	for_each_pair(other, agent) {
		if (other->remote.foundation != pair->remote.foundation)
			continue;
		if (other->valid)
			return false;
		behind |= other->state == ICE_PAIR_IN_PROGRESS && !other->revoked;
	}
	return behind;
}

/* When the pair next wants to send or to time out, pacing apart. */
static uint64_t due_ms(const struct ice_agent *agent, const struct ice_pair *pair)
{
	if (pair->revoked)
		return SCHEDULE_NEVER;
	if (pair->triggered && pair->state == ICE_PAIR_IN_PROGRESS && pair->remote.address.over_tcp)
		return pair->retransmit_ms - TRANSACTION_MS + TCP_PATIENCE_MS;
	if (pair->triggered)
		return 0;
	if (pair->state == ICE_PAIR_IN_PROGRESS)
		return pair->retransmit_ms;
	if (pair->state == ICE_PAIR_WAITING && ice_was_told_to_check(agent) &&
	    !is_frozen(agent, pair))
		return 0;
	return SCHEDULE_NEVER;
}

/* The pair to nominate for the component, and from when; NULL if there is nothing to do. */
static const struct ice_pair *find_nominee(const struct ice_agent *agent,
					   enum ice_component component, uint64_t *from_ms)
{
	const struct ice_pair *best = NULL;
	uint32_t best_pending = 0;

	if (!agent->controlling || ice_is_nominated(agent, component))
		return NULL;
	for_each_pair(pair, agent) {
		if (pair->remote.component != component || pair->revoked)
			continue;
		if (pair->nominating)
			return NULL;
		if (pair->valid && (!best || pair->remote.priority > best->remote.priority))
			best = pair;
		if (!pair->valid && pair->state != ICE_PAIR_FAILED)
			best_pending = MAX(best_pending, pair->remote.priority);
	}
	if (best)
		*from_ms = best->valid_since_ms +
			   (best_pending > best->remote.priority ? NOMINATION_WAIT_MS : 0);
	return best;
}

static void nominate(const struct ice_turn *turn, enum ice_component component)
{
	struct ice_agent *agent = turn->agent;
	uint64_t from_ms;
	const struct ice_pair *nominee = find_nominee(agent, component, &from_ms);

	if (nominee && from_ms <= turn->now_ms) {
		struct ice_pair *pair = &agent->pairs[nominee - agent->pairs];

		pair->nominating = pair->triggered = true;
	}
}

static bool goes_before(const struct ice_pair *a, const struct ice_pair *b)
{
	if (a->triggered != b->triggered)
		return a->triggered;
	return a->remote.priority > b->remote.priority;
}

void ice_advance_checks(const struct ice_turn *turn)
{
	struct ice_agent *agent = turn->agent;
	struct ice_pair *next = NULL;

	if (!can_check(agent) || turn->now_ms < agent->next_check_ms)
		return;
	for_each_pair(pair, agent)
		if (pair->state == ICE_PAIR_IN_PROGRESS &&
		    pair->transmissions == MAX_TRANSMISSIONS && pair->retransmit_ms <= turn->now_ms)
			fail_pair(pair);
	for (size_t i = 0; i < agent->settings.component_count; i++)
		nominate(turn, i);
	for_each_pair(pair, agent)
		if (due_ms(agent, pair) <= turn->now_ms && (!next || goes_before(pair, next)))
			next = pair;
	if (next)
		transmit(turn, next);
}

uint64_t ice_checks_deadline_ms(const struct ice_agent *agent)
{
	uint64_t first_ms = SCHEDULE_NEVER, at_ms;

	if (!can_check(agent))
		return SCHEDULE_NEVER;
	for_each_pair(pair, agent) {
		at_ms = due_ms(agent, pair);
		first_ms = MIN(first_ms, at_ms);
	}
	for (size_t i = 0; i < agent->settings.component_count; i++)
		if (find_nominee(agent, i, &at_ms))
			first_ms = MIN(first_ms, at_ms);
	return MAX(first_ms, agent->next_check_ms);
}
