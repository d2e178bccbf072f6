/* A lite agent, and a peer whose checks are written by hand. */
#include <criterion/criterion.h>
#include <stdio.h>

#include "base/schedule.h"
#include "ice_rig.h"

#define WIFI "192.0.2.1:4000"
#define CELLULAR "203.0.113.1:6000"

static struct ice_side gateway;
static char username[STUN_MAX_USERNAME_LENGTH + 1];

static void set_up(void)
{
	side_open(&gateway, "198.51.100.1:5000", false, 1);
	side_configure(&gateway);
}

static void tear_down(void)
{
	side_close(&gateway);
}

TestSuite(ice_responder, .init = set_up, .fini = tear_down);

static struct stun_message check_from(const char *ufrag, uint32_t priority, bool use_candidate)
{
	snprintf(username, sizeof(username), "%s:%.8s", gateway.settings.local.ufrag, ufrag);
	return (struct stun_message){
		STUN_REQUEST, stun_new_transaction(),	span_of(username),
		priority,     .role = STUN_CONTROLLING, .use_candidate = use_candidate
	};
}

static enum ice_result give(const char *source, struct stun_message request)
{
	return side_receive(&gateway, source, &request, gateway.settings.local.password);
}

static void learn_peer(const char *ufrag)
{
	gateway.settings.remote = (struct ice_credentials){ .password = "0123456789012345678901" };
	span_copy(span_of(ufrag), gateway.settings.remote.ufrag, ICE_MAX_CREDENTIAL_LENGTH);
	side_configure(&gateway);
}

static bool is_checked(const char *source)
{
	const struct transport_address address = rig_address(source);

	return ice_source_is_checked(gateway.agent, ICE_RTP, &address);
}

#define assert_selected(address) cr_assert_str_eq(side_selected(&gateway, ICE_RTP).text, address)

Test(ice_responder, a_check_is_answered_with_its_source_and_selects_it_until_nomination)
{
	const struct stun_message request = check_from("peer", 100, false);
	struct stun_message response;

	cr_assert_eq(ice_deadline_ms(gateway.agent), SCHEDULE_NEVER);
	cr_assert_eq(give(WIFI, request), ICE_ACCEPTED);
	response = side_last_sent(&gateway);
	cr_assert_eq(response.type, STUN_SUCCESS);
	cr_assert(stun_same_transaction(&response.transaction, &request.transaction));
	cr_assert(stun_is_authentic(&response, gateway.settings.local.password));
	cr_assert_str_eq(transport_address_text(&response.mapped).text, WIFI);
	cr_assert_not(side_last(&gateway, ICE_PAIR_SELECTED)->nominated);
	cr_assert(is_checked(WIFI) && !is_checked(CELLULAR));

	give(CELLULAR, check_from("peer", 50, false));
	assert_selected(WIFI);
	give(CELLULAR, check_from("peer", 50, true));
	give(CELLULAR, check_from("peer", 50, true));
	assert_selected(CELLULAR);
	cr_assert_eq(side_count(&gateway, ICE_PAIR_SELECTED), 2);
	cr_assert_eq(side_count(&gateway, ICE_CHECKS_SUCCEEDED), 1);
}

Test(ice_responder, bad_requests_get_their_errors_and_change_nothing)
{
	struct stun_message request = check_from("peer", 100, true);

	cr_assert_eq(side_receive(&gateway, WIFI, &request, "wrong"), ICE_BAD_INTEGRITY);
	cr_assert_eq(side_last_sent(&gateway).error, 401);
	cr_assert_not(side_last_sent(&gateway).integrity_offset);
	cr_assert_eq(side_receive(&gateway, WIFI, &request, NULL), ICE_MALFORMED);
	cr_assert_eq(side_last_sent(&gateway).error, 400);
	request.username = SPAN("other:peer");
	cr_assert_eq(give(WIFI, request), ICE_UNKNOWN_UFRAG);
	cr_assert_eq(side_last_sent(&gateway).error, 401);
	cr_assert_eq(give(WIFI, check_from("peer", 0, true)), ICE_MALFORMED);
	cr_assert_eq(side_last_sent(&gateway).error, 400);
	cr_assert_eq(give(WIFI, (struct stun_message){ .type = STUN_SUCCESS }), ICE_UNEXPECTED);
	cr_assert_eq(gateway.event_count, 0);
	cr_assert_not(is_checked(WIFI));
}

Test(ice_responder, a_peer_that_will_not_control_a_lite_agent_is_told_to)
{
	struct stun_message request = check_from("peer", 100, false);

	request.role = STUN_CONTROLLED;
	give(WIFI, request);
	cr_assert_eq(side_last_sent(&gateway).error, 487);
	assert_selected("none");
}

Test(ice_responder, of_aggressive_nominations_the_best_wins_until_the_peer_moves)
{
	give(CELLULAR, check_from("peer", 50, true));
	give(WIFI, check_from("peer", 100, true));
	give(CELLULAR, check_from("peer", 50, true));
	assert_selected(WIFI);
	rig_run(&gateway, NULL, 5000, 0);
	give(CELLULAR, check_from("peer", 50, true));
	assert_selected(CELLULAR);
}

Test(ice_responder, the_highest_renomination_wins_whatever_its_priority)
{
	struct stun_message first = check_from("peer", 100, false);
	struct stun_message second = check_from("peer", 50, false);

	first.nomination = 1;
	second.nomination = 2;
	give(WIFI, first);
	give(CELLULAR, second);
	rig_run(&gateway, NULL, 5000, 0);
	give(WIFI, first);
	assert_selected(CELLULAR);
}

Test(ice_responder, early_checks_stand_and_their_source_is_announced_once_the_remote_omits_it)
{
	give(WIFI, check_from("peer", 100, true));
	give(CELLULAR, check_from("peer", 50, false));
	cr_assert_eq(side_count(&gateway, ICE_PEER_REFLEXIVE), 0);
	side_add_candidate(&gateway, WIFI, 200);
	learn_peer("peer");
	give(CELLULAR, check_from("peer", 50, false));
	assert_selected(WIFI);
	cr_assert_eq(side_count(&gateway, ICE_PEER_REFLEXIVE), 1);
	cr_assert(strstr(side_last(&gateway, ICE_PEER_REFLEXIVE)->candidate,
			 " 1 UDP 50 203.0.113.1 6000 typ prflx raddr 0.0.0.0 rport 9"));
}

Test(ice_responder, a_second_ufrag_gets_silence_until_the_remote_names_it)
{
	learn_peer("first");
	give(WIFI, check_from("first", 100, true));
	cr_assert_eq(give(CELLULAR, check_from("second", 200, true)), ICE_UNKNOWN_UFRAG);
	cr_assert_eq(gateway.sent_count, 1);
	learn_peer("second");
	assert_selected(WIFI);
	give(CELLULAR, check_from("second", 50, true));
	assert_selected(CELLULAR);
	cr_assert_eq(give(WIFI, check_from("first", 300, true)), ICE_UNKNOWN_UFRAG);
	cr_assert_eq(side_last_sent(&gateway).error, 401);
}

Test(ice_responder, where_the_remote_names_no_ufrag_a_second_one_is_answered_after_a_while)
{
	give(WIFI, check_from("first", 100, true));
	cr_assert_eq(give(CELLULAR, check_from("second", 100, true)), ICE_UNKNOWN_UFRAG);
	rig_run(&gateway, NULL, 3000, 0);
	cr_assert_eq(give(CELLULAR, check_from("second", 100, true)), ICE_ACCEPTED);
	assert_selected(CELLULAR);
}

Test(ice_responder, a_restart_refuses_old_credentials_and_keeps_the_old_pair_until_nomination)
{
	const struct ice_credentials old = gateway.settings.local;
	struct stun_message request = check_from("old", 100, true);

	learn_peer("old");
	give(WIFI, request);
	side_renew_credentials(&gateway);
	side_configure(&gateway);
	cr_assert_eq(side_receive(&gateway, CELLULAR, &request, old.password), ICE_UNKNOWN_UFRAG);
	give(CELLULAR, check_from("new", 50, false));
	assert_selected(WIFI);
	cr_assert(is_checked(WIFI) && is_checked(CELLULAR));
	give(CELLULAR, check_from("new", 50, true));
	learn_peer("new");
	assert_selected(CELLULAR);
	cr_assert_not(is_checked(WIFI));
}

Test(ice_responder, a_flood_of_forgeries_is_hardly_answered_and_does_not_starve_the_peer)
{
	const struct stun_message request = check_from("peer", 100, true);

	for (int i = 0; i < 1000; i++)
		cr_assert_eq(side_receive(&gateway, CELLULAR, &request, "wrong"),
			     ICE_BAD_INTEGRITY);
	cr_assert_eq(gateway.sent_count, 10);
	for (int i = 0; i < 1000; i++)
		cr_assert_eq(give(WIFI, request), i < 200 ? ICE_ACCEPTED : ICE_OVER_LIMIT);
	rig_run(&gateway, NULL, 1000, 0);
	cr_assert_eq(give(WIFI, request), ICE_ACCEPTED);
}

Test(ice_responder, many_sources_push_out_the_oldest_but_never_the_selected)
{
	char source[32];

	learn_peer("peer");
	give(WIFI, check_from("peer", 100, true));
	for (int port = 1; port <= 100; port++) {
		snprintf(source, sizeof(source), "203.0.113.1:%d", port);
		cr_assert_eq(give(source, check_from("peer", 50, false)), ICE_ACCEPTED);
		gateway.now_ms += 200;
	}
	cr_assert_eq(side_count(&gateway, ICE_PEER_REFLEXIVE), 16);
	cr_assert(is_checked(WIFI) && is_checked(source) && !is_checked("203.0.113.1:1"));
}

Test(ice_responder, a_peer_cannot_move_the_media_more_than_ten_times_a_second)
{
	for (int i = 0; i < 100; i++)
		give(i % 2 ? WIFI : CELLULAR, check_from("peer", 100, true));
	cr_assert_eq(side_count(&gateway, ICE_PAIR_SELECTED), 10);
}

Test(ice_responder, a_copy_of_a_check_from_another_address_is_ignored)
{
	const struct stun_message request = check_from("peer", 100, true);

	give(WIFI, request);
	cr_assert_eq(give(CELLULAR, request), ICE_UNEXPECTED);
	cr_assert_eq(give(WIFI, request), ICE_ACCEPTED);
	cr_assert_not(is_checked(CELLULAR));
}

Test(ice_responder, a_full_agent_sends_no_media_to_a_source_that_has_not_answered_it)
{
	gateway.settings.full = true;
	learn_peer("peer");
	give(WIFI, check_from("peer", 100, true));
	cr_assert_eq(side_last_sent(&gateway).type, STUN_REQUEST);
	assert_selected("none");
}

Test(ice_responder, keepalives_go_to_the_selected_pair)
{
	give(WIFI, check_from("peer", 100, true));
	rig_run(&gateway, NULL, 31000, 0);
	cr_assert_eq(gateway.sent_count, 3);
	cr_assert_eq(side_last_sent(&gateway).type, STUN_INDICATION);
}

Test(ice_responder, without_the_peers_password_its_checks_stand_for_consent)
{
	gateway.settings.consent = true;
	side_configure(&gateway);
	for (int i = 0; i < 4; i++) {
		cr_assert_eq(give(WIFI, check_from("peer", 100, true)), ICE_ACCEPTED);
		rig_run(&gateway, NULL, 20000, 0);
	}
	rig_run(&gateway, NULL, 10000, 0);
	assert_selected("none");
	cr_assert_eq(give(WIFI, check_from("peer", 100, true)), ICE_NO_CONSENT);
}
