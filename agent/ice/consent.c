/* Consent freshness (RFC 7675) on the selected pairs, and without it keepalives (RFC 8445 11). */
#include <stdlib.h>

#include "ice/state.h"

enum {
	CONSENT_INTERVAL_MS = 5000,
	CONSENT_TIMEOUT_MS = 30000,
	MIN_CHECKS_PER_TIMEOUT = 3,
	KEEPALIVE_INTERVAL_MS = 15000,
};

static uint32_t timeout_ms(const struct ice_settings *settings)
{
	return settings->consent_timeout_ms ?: CONSENT_TIMEOUT_MS;
}

static uint32_t refresh_interval_ms(const struct ice_settings *settings)
{
	uint32_t interval_ms = settings->consent_interval_ms ?: CONSENT_INTERVAL_MS;

	if (!settings->consent)
		return KEEPALIVE_INTERVAL_MS;
	interval_ms = MIN(interval_ms, timeout_ms(settings) / MIN_CHECKS_PER_TIMEOUT);
	interval_ms = MAX(interval_ms, ICE_PACING_MS);
	/* RFC 7675 5.1: from 0.8 to 1.2 times the period, so that calls do not fall into step. */
	return interval_ms - interval_ms / 5 + arc4random_uniform(interval_ms / 5 * 2 + 1);
}

static uint64_t expiry_ms(const struct ice_agent *agent, const struct ice_selection *selection)
{
	return agent->settings.consent ? selection->consented_ms + timeout_ms(&agent->settings)
				       : SCHEDULE_NEVER;
}

void ice_start_consent(const struct ice_turn *turn, struct ice_selection *selection)
{
	selection->consented_ms = turn->now_ms;
	selection->refresh_ms = turn->now_ms + refresh_interval_ms(&turn->agent->settings);
}

/* Without the peer's password there is no asking, so its own checks have to stand for consent. */
void ice_note_peer_check(const struct ice_turn *turn, const struct ice_pair *pair)
{
	struct ice_selection *selection = &turn->agent->selections[pair->remote.component];

	if (!turn->agent->peer &&
	    transport_address_equal(&selection->remote.address, &pair->remote.address))
		selection->consented_ms = turn->now_ms;
}

static void lose_consent(const struct ice_turn *turn, struct ice_selection *selection)
{
	const struct ice_candidate *remote = &selection->remote;

	/* The other pairs were proved long ago, and must be proved again before media moves. */
	for_each_pair(pair, turn->agent) {
		if (selection->before_restart || pair->remote.component != remote->component)
			continue;
		pair->revoked |= ice_pair_is_selected(turn->agent, pair);
		pair->heard = pair->valid = pair->triggered = false;
		pair->nominating = pair->nominated_by_peer = false;
		pair->state = ICE_PAIR_FAILED;
	}
	selection->active = false;
	ice_report(turn, &(struct ice_event){ .kind = ICE_CONSENT_LOST,
					      .component = remote->component,
					      .remote = remote->address });
}

static struct stun_transaction *find_consent_check(struct ice_selection *selection,
						   const struct stun_transaction *transaction)
{
	for (size_t i = 0; i < MIN(selection->consent_check_count, ICE_MAX_CONSENT_CHECKS); i++)
		if (stun_same_transaction(&selection->consent_checks[i], transaction))
			return &selection->consent_checks[i];
	return NULL;
}

enum ice_result ice_take_consent_response(const struct ice_turn *turn,
					  const struct ice_arrival *arrival)
{
	const struct stun_message *response = &arrival->message;
	struct ice_selection *selection = &turn->agent->selections[arrival->component];
	struct stun_transaction *check = find_consent_check(selection, &response->transaction);

	if (!check || !selection->active || !turn->agent->peer || !response->integrity_offset ||
	    !transport_address_equal(&selection->remote.address, &arrival->source))
		return ICE_UNEXPECTED;
	if (!stun_is_authentic(response, turn->agent->settings.remote.password))
		return ICE_BAD_INTEGRITY;
	*check = stun_new_transaction(); /* so that a replay of the response matches nothing */
	if (response->type == STUN_SUCCESS)
		selection->consented_ms = turn->now_ms;
	else if (response->error == STUN_FORBIDDEN)
		lose_consent(turn, selection); /* RFC 7675 5.2 */
	return ICE_ACCEPTED;
}

static void refresh(const struct ice_turn *turn, struct ice_selection *selection)
{
	const struct ice_candidate *remote = &selection->remote;
	const struct stun_transaction transaction = stun_new_transaction();

	selection->refresh_ms = turn->now_ms + refresh_interval_ms(&turn->agent->settings);
	if (turn->agent->settings.consent && turn->agent->peer) {
		selection->consent_checks[selection->consent_check_count++ %
					  ICE_MAX_CONSENT_CHECKS] = transaction;
		ice_send_check(turn, remote, &transaction, false);
	} else {
		const struct stun_message keepalive = { .type = STUN_INDICATION,
							.transaction = transaction };

		ice_send(turn, remote->component, &remote->address, &keepalive, NULL);
	}
}

void ice_advance_consent(const struct ice_turn *turn)
{
	for (size_t i = 0; i < ICE_MAX_COMPONENTS; i++) {
		struct ice_selection *selection = &turn->agent->selections[i];

		if (!selection->active)
			continue;
		if (turn->now_ms >= expiry_ms(turn->agent, selection))
			lose_consent(turn, selection);
		else if (turn->now_ms >= selection->refresh_ms)
			refresh(turn, selection);
	}
}

uint64_t ice_consent_deadline_ms(const struct ice_agent *agent)
{
	uint64_t first_ms = SCHEDULE_NEVER;

	for (size_t i = 0; i < ICE_MAX_COMPONENTS; i++) {
		const struct ice_selection *selection = &agent->selections[i];
		const uint64_t expires_ms = expiry_ms(agent, selection);

		if (selection->active)
			first_ms = MIN(first_ms, MIN(expires_ms, selection->refresh_ms));
	}
	return first_ms;
}
