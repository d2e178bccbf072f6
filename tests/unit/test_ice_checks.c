/* A full agent, against another agent or against responses written by hand. */
#include <criterion/criterion.h>

#include "base/schedule.h"
#include "ice_rig.h"

#define GATEWAY "198.51.100.1:5000"
#define PEER "192.0.2.1:4000"

static struct ice_side gateway, peer;

static void tear_down(void)
{
	side_close(&gateway);
	side_close(&peer);
}

TestSuite(ice_checks, .fini = tear_down);

static void prepare(bool gateway_controls, bool peer_controls, uint8_t component_count)
{
	tear_down();
	side_open(&gateway, GATEWAY, true, component_count);
	side_open(&peer, PEER, true, component_count);
	side_learn(&gateway, &peer);
	side_learn(&peer, &gateway);
	gateway.settings.controlling = gateway_controls;
	peer.settings.controlling = peer_controls;
	gateway.settings.check_runs = peer.settings.check_runs = 1;
}

static void run_both(uint64_t duration_ms, unsigned loss_percent)
{
	side_configure(&gateway);
	side_configure(&peer);
	rig_run(&gateway, &peer, duration_ms, loss_percent);
}

static void assert_connected(size_t times)
{
	cr_assert_eq(side_count(&gateway, ICE_CHECKS_SUCCEEDED), times);
	cr_assert_eq(side_count(&peer, ICE_CHECKS_SUCCEEDED), times);
	cr_assert(transport_address_equal(
		&side_last(&gateway, ICE_CHECKS_SUCCEEDED)->pairs[ICE_RTP], &peer.address));
	cr_assert_str_eq(side_selected(&peer, ICE_RTP).text, GATEWAY);
}

static struct stun_message response_to_last(enum stun_error error)
{
	return (struct stun_message){ error ? STUN_ERROR : STUN_SUCCESS,
				      side_last_sent(&gateway).transaction, .error = error };
}

Test(ice_checks, two_components_connect_whatever_roles_the_agents_start_in)
{
	for (int round = 0; round < 64; round++) {
		prepare(round & 1, round & 2, 2);
		run_both(1000, 0);
		assert_connected(1);
		cr_assert_str_eq(side_selected(&gateway, ICE_RTCP).text, "192.0.2.1:4001");
		cr_assert_eq(side_count(&gateway, ICE_PEER_REFLEXIVE), 0);
		cr_assert_gt(ice_deadline_ms(gateway.agent), gateway.now_ms + 10000);
	}
}

Test(ice_checks, agents_connect_under_loss)
{
	for (unsigned loss_percent = 10; loss_percent < 34; loss_percent++) {
		prepare(loss_percent & 1, !(loss_percent & 1), 2);
		run_both(39000, loss_percent);
		assert_connected(1);
	}
}

Test(ice_checks, a_full_agent_controls_a_lite_one_even_if_told_otherwise)
{
	prepare(false, false, 2);
	peer.settings.full = false;
	side_learn(&gateway, &peer);
	run_both(500, 0);
	assert_connected(1);
	cr_assert_eq(peer.sent_count, gateway.sent_count);
}

Test(ice_checks, two_lite_agents_take_each_others_candidates)
{
	prepare(false, false, 1);
	gateway.settings.full = peer.settings.full = false;
	gateway.settings.remote_lite = peer.settings.remote_lite = true;
	run_both(500, 0);
	assert_connected(1);
	cr_assert_eq(gateway.sent_count, 0);
}

Test(ice_checks, a_peer_with_one_component_is_enough)
{
	prepare(true, false, 2);
	peer.settings.component_count = 1;
	side_learn(&gateway, &peer);
	side_learn(&peer, &gateway);
	run_both(500, 0);
	assert_connected(1);
	cr_assert_eq(side_last(&gateway, ICE_CHECKS_SUCCEEDED)->pairs[ICE_RTCP].port, 0);
}

Test(ice_checks, a_nomination_that_outruns_the_remote_is_honoured_after_a_triggered_check)
{
	prepare(false, true, 1);
	gateway.settings.remote = (struct ice_credentials){ 0 };
	gateway.settings.check_runs = 0;
	run_both(500, 0);
	cr_assert_not(side_last(&gateway, ICE_PAIR_SELECTED)->nominated);
	side_learn(&gateway, &peer);
	run_both(100, 0);
	assert_connected(1);
}

Test(ice_checks, until_it_is_given_a_role_an_agent_takes_the_one_that_the_peer_leaves)
{
	for (int round = 0; round < 32; round++) {
		prepare(false, false, 1);
		gateway.settings.check_runs = 0;
		run_both(500, 0);
		assert_connected(1);
		cr_assert(side_last_sent(&gateway).use_candidate);
	}
}

Test(ice_checks, a_peer_behind_a_nat_is_found_by_its_own_checks)
{
	prepare(true, false, 1);
	peer.address = rig_address("203.0.113.9:7000");
	run_both(1000, 0);
	assert_connected(1);
	cr_assert(strstr(side_last(&gateway, ICE_PEER_REFLEXIVE)->candidate, "203.0.113.9 7000"));
}

Test(ice_checks, checks_are_paced_and_go_in_order_of_priority_once_asked_for)
{
	prepare(true, false, 1);
	side_add_candidate(&gateway, "192.0.2.2:1", 3000);
	side_add_candidate(&gateway, "192.0.2.2:2", 2000);
	gateway.settings.check_runs = 0;
	side_configure(&gateway);
	rig_run(&gateway, NULL, 1000, 0);
	cr_assert_eq(gateway.sent_count, 0);
	gateway.settings.check_runs = 1;
	side_configure(&gateway);
	rig_run(&gateway, NULL, 400, 0);
	cr_assert_eq(gateway.sent_count, 3);
	for (size_t i = 0; i < 3; i++) {
		cr_assert_eq(gateway.sent[i].destination.port, i < 2 ? i + 1 : 4000);
		cr_assert_eq(gateway.sent[i].sent_ms - gateway.sent[0].sent_ms, 50 * i);
	}
}

Test(ice_checks, silence_ends_in_failure_and_additional_checks_try_again)
{
	prepare(true, false, 1);
	side_configure(&gateway);
	rig_run(&gateway, NULL, 39495, 0);
	cr_assert_eq(gateway.event_count, 0);
	rig_run(&gateway, NULL, 5, 0);
	cr_assert_eq(side_count(&gateway, ICE_CHECKS_FAILED), 1);
	cr_assert_eq(gateway.sent_count, 7);
	cr_assert_eq(gateway.sent[6].sent_ms - gateway.sent[0].sent_ms, 31500);
	side_configure(&gateway);
	cr_assert_eq(ice_deadline_ms(gateway.agent), SCHEDULE_NEVER);

	gateway.settings.additional_runs++;
	peer.settings.check_runs = 0;
	run_both(500, 0);
	assert_connected(1);
}

Test(ice_checks, only_an_authentic_response_from_the_checked_address_counts)
{
	struct stun_message response;

	prepare(true, false, 1);
	side_configure(&gateway);
	response = response_to_last(0);
	cr_assert_eq(side_receive(&gateway, PEER, &response, "wrong"), ICE_BAD_INTEGRITY);
	cr_assert_eq(side_receive(&gateway, "192.0.2.1:9", &response, peer.settings.local.password),
		     ICE_UNEXPECTED);
	cr_assert_eq(gateway.event_count, 0);
	cr_assert_eq(side_receive(&gateway, PEER, &response, peer.settings.local.password),
		     ICE_ACCEPTED);
	cr_assert_str_eq(side_selected(&gateway, ICE_RTP).text, PEER);
}

Test(ice_checks, a_restart_from_a_new_address_moves_the_media_after_nomination)
{
	for (int controlling = 0; controlling < 2; controlling++) {
		prepare(controlling, !controlling, 2);
		run_both(1000, 0);
		side_renew_credentials(&gateway);
		run_both(1000, 0);
		cr_assert_str_eq(side_selected(&gateway, ICE_RTP).text, PEER);

		peer.address = rig_address("203.0.113.9:7000");
		side_renew_credentials(&peer);
		side_learn(&peer, &gateway);
		side_learn(&gateway, &peer);
		gateway.event_count = peer.event_count = 0;
		run_both(1000, 0);
		assert_connected(1);
		cr_assert(gateway.events[0].nominated);
	}
}

Test(ice_checks, consent_lasts_while_answered_and_then_all_sending_stops_until_a_restart)
{
	size_t sent_count;

	prepare(true, false, 1);
	gateway.settings.consent = true;
	run_both(100000, 0);
	cr_assert(gateway.sent_count >= 100 / 6 + 2 && gateway.sent_count <= 100 / 4 + 4);
	rig_run(&gateway, NULL, 23900, 0);
	cr_assert_str_eq(side_selected(&gateway, ICE_RTP).text, PEER);
	rig_run(&gateway, NULL, 6100, 0);
	cr_assert_eq(side_count(&gateway, ICE_CONSENT_LOST), 1);
	cr_assert_not(ice_source_is_checked(gateway.agent, ICE_RTP, &peer.address));

	sent_count = gateway.sent_count;
	gateway.settings.additional_runs++;
	peer.settings.consent = true;
	run_both(10000, 0);
	cr_assert_eq(gateway.sent_count, sent_count);
	cr_assert_str_eq(side_selected(&gateway, ICE_RTP).text, "none");

	side_renew_credentials(&gateway);
	side_renew_credentials(&peer);
	side_learn(&peer, &gateway);
	side_learn(&gateway, &peer);
	run_both(1000, 0);
	assert_connected(2);
}

Test(ice_checks, an_authentic_403_revokes_consent_at_once)
{
	struct stun_message response;

	prepare(true, false, 1);
	gateway.settings.consent = true;
	run_both(1000, 0);
	rig_run(&gateway, NULL, 6000, 0);
	response = response_to_last(STUN_FORBIDDEN);
	side_receive(&gateway, PEER, &response, NULL);
	cr_assert_eq(side_count(&gateway, ICE_CONSENT_LOST), 0);
	side_receive(&gateway, PEER, &response, peer.settings.local.password);
	cr_assert_eq(side_count(&gateway, ICE_CONSENT_LOST), 1);
}

Test(ice_checks, a_replayed_response_does_not_renew_consent)
{
	struct stun_message response;

	prepare(true, false, 1);
	gateway.settings.consent = true;
	run_both(1000, 0);
	rig_run(&gateway, NULL, 6000, 0);
	response = response_to_last(0);
	cr_assert_eq(side_receive(&gateway, PEER, &response, peer.settings.local.password),
		     ICE_ACCEPTED);
	cr_assert_eq(side_receive(&gateway, PEER, &response, peer.settings.local.password),
		     ICE_UNEXPECTED);
}
