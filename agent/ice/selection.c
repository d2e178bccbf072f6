/* Which pair carries each component's media (RFC 8445 8 and 12.1). */
#include "ice/state.h"

/*
 * Aggressive nomination marks several pairs within moments, and the best of them wins. One that
 * comes later than this is a peer that has changed networks, whatever its priority.
 */
enum {
	RENOMINATION_AFTER_MS = 3000,
};

bool ice_is_nominated(const struct ice_agent *agent, enum ice_component component)
{
	const struct ice_selection *selection = &agent->selections[component];

	return selection->active && selection->nominated && !selection->before_restart;
}

bool ice_pair_is_selected(const struct ice_agent *agent, const struct ice_pair *pair)
{
	const struct ice_selection *selection = &agent->selections[pair->remote.component];

	return selection->active && !selection->before_restart &&
	       transport_address_equal(&selection->remote.address, &pair->remote.address);
}

/* RFC 8445 8.1.2. A pair that the peer is checking too may yet be nominated, so it goes on. */
static void stop_ordinary_checks(struct ice_agent *agent, enum ice_component component)
{
	for_each_pair(pair, agent)
		if (pair->remote.component == component && !pair->heard && !pair->valid) {
			pair->state = ICE_PAIR_FAILED;
			pair->triggered = false;
		}
}

void ice_select(const struct ice_turn *turn, const struct ice_pair *pair, bool nominated)
{
	struct ice_agent *agent = turn->agent;
	const enum ice_component component = pair->remote.component;
	struct ice_selection *selection = &agent->selections[component];
	const bool moved = !ice_pair_is_selected(agent, pair);

	if (moved) {
		*selection = (struct ice_selection){ .active = true, .peer = pair->peer };
		ice_start_consent(turn, selection);
	}
	selection->remote = pair->remote;
	selection->nomination = pair->nomination;
	selection->nominated_ms = turn->now_ms;
	if (!moved && selection->nominated == nominated)
		return;
	selection->nominated = nominated;
	if (nominated) {
		stop_ordinary_checks(agent, component);
		agent->concluded = false;
	}
	ice_report(turn, &(struct ice_event){ .kind = ICE_PAIR_SELECTED,
					      .component = component,
					      .remote = pair->remote.address,
					      .nominated = nominated });
}

static bool outranks_selection(const struct ice_turn *turn, const struct ice_pair *pair)
{
	const struct ice_selection *selection = &turn->agent->selections[pair->remote.component];

	if (!ice_is_nominated(turn->agent, pair->remote.component))
		return true;
	if (pair->nomination != selection->nomination)
		return pair->nomination > selection->nomination;
	/* An equal priority is the same candidate, behind a NAT that has bound it anew. */
	return pair->remote.priority >= selection->remote.priority ||
	       turn->now_ms >= selection->nominated_ms + RENOMINATION_AFTER_MS;
}

/* RFC 8445 7.3.1.5: a full agent waits until its own check of the pair has succeeded. */
static void follow_nominations(const struct ice_turn *turn)
{
	struct ice_agent *agent = turn->agent;

	for_each_pair(pair, agent) {
		if (!pair->nominated_by_peer || pair->revoked ||
		    (agent->settings.full && !pair->valid))
			continue;
		pair->nominated_by_peer = false;
		if (outranks_selection(turn, pair))
			ice_select(turn, pair, true);
	}
}

/* RFC 8445 8.2: two lite agents send no checks, and take each other's word. */
static bool both_are_lite(const struct ice_agent *agent)
{
	return !agent->settings.full && agent->settings.remote_lite;
}

/* How well the pair is known to work; 0 if not at all. */
static int proof(const struct ice_agent *agent, const struct ice_pair *pair)
{
	if (pair->revoked)
		return 0;
	if (pair->valid)
		return 2;
	/* RFC 8445 12.1: an agent that can ask for a response sends nothing without one. */
	if (agent->settings.full && agent->peer)
		return 0;
	return pair->heard || (pair->listed && both_are_lite(agent));
}

/* Before nomination, the first pair to work; it gives way only to one with better proof. */
static void select_provisionally(const struct ice_turn *turn, enum ice_component component)
{
	const struct ice_agent *agent = turn->agent;
	const struct ice_selection *selection = &agent->selections[component];
	const struct ice_pair *best = NULL;
	int best_proof = 0, selected_proof = 0;

	if (both_are_lite(agent) ? ice_is_nominated(agent, component)
				 : selection->active && selection->nominated)
		return;
	for_each_pair(pair, agent) {
		const int strength = pair->remote.component == component ? proof(agent, pair) : 0;

		if (strength && ice_pair_is_selected(agent, pair))
			selected_proof = strength;
		if (strength > best_proof || (best && strength == best_proof &&
					      pair->remote.priority > best->remote.priority)) {
			best = pair;
			best_proof = strength;
		}
	}
	if (best_proof > selected_proof)
		ice_select(turn, best, both_are_lite(agent));
}

/* RFC 8445 6.1.2.2: there are as many components as the side with fewer has. */
static bool all_are_nominated(const struct ice_agent *agent)
{
	const bool needs_rtcp =
		agent->settings.component_count > ICE_RTCP &&
		(agent->settings.remote_has_rtcp || agent->selections[ICE_RTCP].active);

	return ice_is_nominated(agent, ICE_RTP) &&
	       (!needs_rtcp || ice_is_nominated(agent, ICE_RTCP));
}

static void conclude(const struct ice_turn *turn, enum ice_event_kind outcome)
{
	struct ice_agent *agent = turn->agent;
	struct ice_event event = { .kind = outcome };

	agent->concluded = true;
	agent->give_up_ms = SCHEDULE_NEVER;
	for (size_t i = 0; i < ICE_MAX_COMPONENTS; i++) {
		if (ice_is_nominated(agent, i))
			event.pairs[i] = agent->selections[i].remote.address;
		else
			stop_ordinary_checks(agent, i);
	}
	ice_report(turn, &event);
}

void ice_review_selections(const struct ice_turn *turn)
{
	const struct ice_agent *agent = turn->agent;

	follow_nominations(turn);
	for (size_t i = 0; i < agent->settings.component_count; i++)
		select_provisionally(turn, i);
	if (!agent->concluded && all_are_nominated(agent))
		conclude(turn, ICE_CHECKS_SUCCEEDED);
	else if (turn->now_ms >= agent->give_up_ms)
		conclude(turn, ICE_CHECKS_FAILED);
}
