/*
 * The check list. Each remote candidate goes with one local candidate, so pairs are ranked by their
 * remote candidates, in either role (compare RFC 8445 6.1.2.3).
 */
#include "ice/state.h"
#include "ice/syntax.h"

bool ice_candidate_is_at(const struct ice_candidate *candidate, enum ice_component component,
			 const struct transport_address *address)
{
	return candidate->component == component &&
	       transport_address_equal(&candidate->address, address);
}

struct ice_pair *ice_find_pair(struct ice_agent *agent, enum ice_component component,
			       const struct transport_address *address)
{
	for_each_pair(pair, agent)
		if (ice_candidate_is_at(&pair->remote, component, address))
			return pair;
	return NULL;
}

/* The peer-reflexive pair that has been silent longest, so that a roaming peer finds room. */
static struct ice_pair *find_dispensable(struct ice_agent *agent)
{
	struct ice_pair *oldest = NULL;

	for_each_pair(pair, agent)
		if (!pair->listed && !pair->revoked && !ice_pair_is_selected(agent, pair) &&
		    (!oldest || pair->heard_ms < oldest->heard_ms))
			oldest = pair;
	return oldest;
}

struct ice_pair *ice_add_pair(struct ice_agent *agent, const struct ice_candidate *remote)
{
	struct ice_pair *pair = agent->pair_count < ICE_MAX_PAIRS
					? &agent->pairs[agent->pair_count++]
					: find_dispensable(agent);

	if (pair)
		*pair = (struct ice_pair){
			.remote = *remote,
			.state = ice_is_nominated(agent, remote->component) ? ICE_PAIR_FAILED
									    : ICE_PAIR_WAITING,
		};
	return pair;
}

static void keep_pairs(struct ice_agent *agent,
		       bool (*wanted)(const struct ice_agent *, const struct ice_pair *))
{
	uint8_t count = 0;

	for_each_pair(pair, agent)
		if (wanted(agent, pair))
			agent->pairs[count++] = *pair;
	agent->pair_count = count;
}

bool ice_is_listed(const struct ice_agent *agent, enum ice_component component,
		   const struct transport_address *address)
{
	for (size_t i = 0; agent->peer && i < agent->settings.candidate_count; i++)
		if (ice_candidate_is_at(&agent->settings.candidates[i], component, address))
			return true;
	return false;
}

static bool is_still_wanted(const struct ice_agent *agent, const struct ice_pair *pair)
{
	return pair->remote.component < agent->settings.component_count &&
	       (pair->listed || pair->heard || pair->valid || pair->revoked);
}

/* Brings the list into line with the Remote's candidates. */
void ice_list_pairs(struct ice_agent *agent)
{
	for_each_pair(pair, agent)
		pair->listed = ice_is_listed(agent, pair->remote.component, &pair->remote.address);
	keep_pairs(agent, is_still_wanted);
	for (size_t i = 0; agent->peer && i < agent->settings.candidate_count; i++) {
		const struct ice_candidate *candidate = &agent->settings.candidates[i];
		struct ice_pair *pair =
			ice_find_pair(agent, candidate->component, &candidate->address)
				?: ice_add_pair(agent, candidate);

		if (!pair)
			continue;
		pair->remote = *candidate;
		pair->listed = pair->announced = true;
		if (!pair->heard)
			pair->peer = agent->peer;
	}
}

/* What a connection proved goes with it. One that carried our media is worth making again. */
void ice_forget_connection(struct ice_agent *agent, struct ice_pair *pair)
{
	const bool reconnects = pair->listed && pair->valid && ice_pair_is_selected(agent, pair);

	pair->heard = pair->valid = pair->nominating = pair->nominated_by_peer = false;
	pair->state = reconnects ? ICE_PAIR_WAITING : ICE_PAIR_FAILED;
	pair->triggered = reconnects;
	keep_pairs(agent, is_still_wanted);
}

static bool is_of_peer(const struct ice_agent *agent, const struct ice_pair *pair)
{
	return pair->peer == agent->peer;
}

void ice_keep_pairs_of_peer(struct ice_agent *agent)
{
	keep_pairs(agent, is_of_peer);
}

/* RFC 8445 7.3.1.3. Until there is a Remote, nobody can tell which sources it will list. */
void ice_announce_pairs(const struct ice_turn *turn)
{
	for_each_pair(pair, turn->agent) {
		if (pair->announced || pair->peer != turn->agent->peer ||
		    turn->agent->announcement_count == ICE_MAX_ANNOUNCEMENTS)
			continue;

		struct ice_event event = {
			.kind = ICE_PEER_REFLEXIVE,
			.component = pair->remote.component,
			.remote = pair->remote.address,
		};
		struct buffer text = BUFFER_ON(event.candidate);

		ice_print_candidate(&pair->remote, ICE_TYPE_PEER_REFLEXIVE,
				    event.remote.over_tcp ? ICE_TCP_ACTIVE : ICE_UDP, &text);
		pair->announced = true;
		turn->agent->announcement_count++;
		ice_report(turn, &event);
	}
}
