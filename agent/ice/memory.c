/* Keeps the selected pairs for the next process, and takes up those of the last. */
#include "base/hash.h"
#include "ice/state.h"

static uint64_t digest_ufrags(const struct ice_settings *settings)
{
	return hash_bytes(settings->remote.ufrag, strlen(settings->remote.ufrag),
			  ice_digest_ufrag(span_of(settings->local.ufrag)));
}

void ice_remember(const struct ice_agent *agent, struct ice_memory *memory)
{
	memory->ufrags = digest_ufrags(&agent->settings);
	memory->peer = agent->peer;
	memory->tie_breaker = agent->tie_breaker;
	memory->controlling = agent->controlling;
	memory->concluded = agent->concluded;
	for (size_t i = 0; i < ICE_MAX_COMPONENTS; i++) {
		const struct ice_selection *selection = &agent->selections[i];

		memory->pairs[i] = (struct ice_pair_memory){
			.remote = selection->remote.address,
			.peer = selection->peer,
			.priority = selection->remote.priority,
			.foundation = selection->remote.foundation,
			.nomination = selection->nomination,
			.nominated = selection->nominated,
			.before_restart = selection->before_restart,
			.consent_lost = selection->remote.address.port && !selection->active,
		};
	}
}

static void recall_pair(const struct ice_turn *turn, const struct ice_selection *selection)
{
	const struct ice_candidate *remote = &selection->remote;
	struct ice_agent *agent = turn->agent;
	struct ice_pair *pair = ice_find_pair(agent, remote->component, &remote->address)
					?: ice_add_pair(agent, remote);

	if (!pair)
		return;
	pair->peer = selection->peer;
	pair->nomination = selection->nomination;
	pair->announced = true;
	pair->revoked = !selection->active;
	pair->heard = selection->active;
	pair->valid = selection->active && agent->settings.full && agent->peer;
	pair->heard_ms = pair->valid_since_ms = turn->now_ms;
	if (pair->valid)
		pair->state = ICE_PAIR_SUCCEEDED;
}

/* Consent cannot have been tested while no agent ran, so it gets a new term, and a test at once. */
static void recall_selection(const struct ice_turn *turn, enum ice_component component,
			     const struct ice_pair_memory *memory, bool has_restarted)
{
	struct ice_selection *selection = &turn->agent->selections[component];

	if (!memory->remote.port || memory->remote.over_tcp)
		return;
	*selection = (struct ice_selection){
		.active = !memory->consent_lost,
		.nominated = memory->nominated,
		.before_restart = memory->before_restart || has_restarted,
		.remote = { memory->remote, memory->priority, memory->foundation, component },
		.nomination = memory->nomination,
		.peer = memory->peer,
		.consented_ms = turn->now_ms,
		.refresh_ms = turn->now_ms,
	};
	if (!selection->before_restart)
		recall_pair(turn, selection);
}

void ice_recall(const struct ice_turn *turn, const struct ice_memory *memory)
{
	struct ice_agent *agent = turn->agent;
	const bool has_restarted = memory->ufrags != digest_ufrags(&agent->settings);

	if (!has_restarted) {
		agent->peer = memory->peer;
		agent->tie_breaker = memory->tie_breaker;
		ice_take_role(agent, memory->controlling && agent->settings.full);
		ice_list_pairs(agent);
	}
	for (size_t i = 0; i < agent->settings.component_count; i++)
		recall_selection(turn, i, &memory->pairs[i], has_restarted);
	if (has_restarted || !memory->concluded)
		return;
	agent->concluded = true;
	agent->give_up_ms = SCHEDULE_NEVER;
	for_each_pair(pair, agent)
		if (!pair->valid)
			pair->state = ICE_PAIR_FAILED;
}
