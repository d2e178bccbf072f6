#include <criterion/criterion.h>

#include "tests/unit/association_rig.h"

#define AUDIT "C=-{AV=ROOT{AT{}}}"
#define CHANGE(parameters) "C=-{SC=ROOT{SV{" parameters "}}}"
#define REGISTER "MT=RS,RE=\"901 Cold Boot\",V=3,PF=threegIq/7,20"
#define REREGISTER "MT=HO,RE=\"903"
#define COMMUNICATION_UP "MT=DC,RE=\"900"
#define FAILOVER "MT=FL,RE=\"909"
#define RESTORATION "MT=RS,RE=\"900"
#define DONE "MF=done"

static bool order(struct rig *rig, enum association_order what)
{
	struct failure failure;

	return machine_order(&rig->machine, what, &failure);
}

static void lose_controller(struct rig *rig, const char *controller)
{
	rig_notify(rig);
	rig_expect(rig, controller, "N=t");
	rig_pass(rig, GIVE_UP_MS);
}

static void look_up(struct rig *rig, const char *first, const char *second)
{
	struct controller *controller = rig->machine.roster.current;

	rig_expect_state(rig, "choosing");
	controller->addresses[0] = peer_at(first).address.ip;
	controller->addresses[1] = peer_at(second).address.ip;
	controller->address_count = 2;
	controller->awaits_lookup = false;
	machine_handle(&rig->machine, EVENT_LOOKED_UP);
}

Test(association, registration_waits_for_the_restart_delay_and_is_in_version_1)
{
	struct rig *rig = rig_open(ONE_CONTROLLER ", \"restart_delay_ms\": 700");

	rig_pass(rig, 699);
	sent_expect_nothing(&rig->sent);
	rig_pass(rig, 1);
	cr_assert(strstr(sent_take(&rig->sent, "!/1 <agw>")->text, REGISTER));
	cr_assert_not(machine_can_send(&rig->machine));
	rig_close(rig);
}

Test(association, the_reply_settles_the_version)
{
	static const struct {
		const char *actions;
		uint32_t header, version;
	} cases[] = { { ACCEPTED, 1, 3 },
		      { ACCEPTED, 2, 2 },
		      { ACCEPTED_WITH("V=2"), 1, 2 },
		      { ACCEPTED_WITH("V=3,PF=THREEGIQ/2"), 1, 3 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct rig *rig = rig_open(ONE_CONTROLLER);

		rig_deliver(rig, PRIMARY, "!/%u <alg> P=%u{%s}", cases[i].header,
			    rig_expect(rig, PRIMARY, REGISTER), cases[i].actions);
		cr_assert(rig->machine.version == cases[i].version && rig->readies == 1);
		rig_deliver(rig, PRIMARY, "!/3 <alg> T=1{" AUDIT "}");
		rig_pass(rig, 0);
		rig_expect(rig, PRIMARY, cases[i].version == 3 ? DONE : "ER=406");
		rig_close(rig);
	}
}

Test(association, a_controller_that_names_no_version_is_notified_in_that_of_its_requests)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);

	rig_deliver(rig, PRIMARY, "!/1 <alg> P=%u{" ACCEPTED "}",
		    rig_expect(rig, PRIMARY, REGISTER));
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig_notify(rig);
	rig_expect(rig, PRIMARY, "!/2 ");
	rig_close(rig);
}

Test(association, a_refusal_moves_on_to_the_next_controller)
{
	static const char *const refusals[] = { "ER=406{}",
						"C=-{SC=ROOT{ER=502{}}}",
						ACCEPTED_WITH("V=4"),
						ACCEPTED_WITH("PF=other/1"),
						ACCEPTED_WITH("PF=threegIq/8"),
						ACCEPTED_WITH("MG=device") };

	for (size_t i = 0; i < ARRAY_SIZE(refusals); i++) {
		struct rig *rig = rig_open(TWO_CONTROLLERS);

		rig_answer(rig, PRIMARY, REGISTER, refusals[i]);
		rig_expect(rig, SECONDARY, REGISTER);
		rig_close(rig);
	}
}

Test(association, an_error_for_the_whole_message_is_a_refusal_only_of_a_registration)
{
	struct rig *rig = rig_open(TWO_CONTROLLERS);

	rig_expect(rig, PRIMARY, REGISTER);
	rig_deliver(rig, SECONDARY, "!/1 <alg> ER=400{}");
	sent_expect_nothing(&rig->sent);
	rig_deliver(rig, PRIMARY, "!/1 <alg> ER=406{}");
	rig_answer(rig, SECONDARY, REGISTER, ACCEPTED);
	rig_deliver(rig, SECONDARY, "!/1 <alg> ER=400{}");
	rig_expect_state(rig, "registered");
	rig_close(rig);
}

Test(association, failed_rounds_are_spaced_ever_wider_up_to_a_limit)
{
	static const uint64_t pauses_ms[] = { 500, 1000, 2000, 4000, 4000 };
	struct rig *rig = rig_open(ONE_CONTROLLER);

	for (size_t i = 0; i < ARRAY_SIZE(pauses_ms); i++) {
		rig_answer(rig, PRIMARY, REGISTER, "ER=502{}");
		rig_pass(rig, pauses_ms[i] - 2);
		rig_expect_state(rig, "waiting");
		rig_pass(rig, 1);
	}
	rig_expect(rig, PRIMARY, REGISTER);
	rig_close(rig);
}

Test(association, a_request_before_the_reply_is_505_and_may_be_repeated)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);
	const uint32_t id = rig_expect(rig, PRIMARY, REGISTER);

	rig_ask(rig, PRIMARY, AUDIT, "ER=505");
	rig_deliver(rig, PRIMARY, "!/1 <alg> P=%u{" ACCEPTED "}", id);
	rig->last_id--;
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig_close(rig);
}

Test(association, a_request_that_overtakes_the_reply_waits_for_it)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);

	rig_deliver(rig, PRIMARY, "!/2 <alg> T=1{" AUDIT "}");
	rig_pass(rig, 300);
	rig_answer(rig, PRIMARY, REGISTER, ACCEPTED);
	rig_expect(rig, PRIMARY, DONE);
	rig_close(rig);
}

Test(association, only_the_controller_in_charge_is_obeyed_from_whatever_port)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	rig_deliver(rig, UNLISTED, "!/2 <alg> T=1{" AUDIT "}");
	rig_ask(rig, SECONDARY, CHANGE("MT=FO,RE=905"), "ER=504");
	cr_assert_eq(h248_endpoint_counters(rig->machine.endpoint).strangers, 1);
	cr_assert_eq(rig->runs, 0);
	rig_ask(rig, "192.0.2.2:5555", AUDIT, DONE);
	rig_close(rig);
}

Test(association, a_standby_on_the_same_host_ends_no_call_and_hides_no_silence)
{
	struct rig *rig = rig_registered("\"controllers\": [\"" PRIMARY "\", \"192.0.2.2:2946\"]");

	machine_watch_silence(&rig->machine, (struct silence_watch){ 44, 300 });
	rig_pass(rig, 299);
	rig_ask(rig, "192.0.2.2:2946", CHANGE("MT=RS,RE=901"), "ER=504");
	cr_assert_eq(rig->releases, 0);
	rig_pass(rig, 1);
	rig_expect(rig, PRIMARY, "it/ito");
	rig_close(rig);
}

Test(association, priority_from_the_configured_level_goes_first)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_deliver(rig, PRIMARY,
		    "!/2 <alg> T=1{C=${PR=10,A=t}} T=2{C=${PR=11,A=t}} T=3{C=${EG,A=t}}");
	rig_pass(rig, 0);
	rig_expect(rig, PRIMARY, "P=2");
	rig_expect(rig, PRIMARY, "P=3");
	rig_expect(rig, PRIMARY, "P=1");
	rig_close(rig);
}

Test(association, a_guest_is_obeyed_only_while_it_is_in_charge)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);

	rig_answer(rig, PRIMARY, REGISTER, ACCEPTED_WITH("MG=[192.0.2.9]"));
	rig_answer(rig, UNLISTED, REGISTER, ACCEPTED);
	rig_ask(rig, UNLISTED, CHANGE("MT=HO,RE=903,MG=[192.0.2.10]"), "ER=402");
	rig_ask(rig, UNLISTED, CHANGE("MT=HO,RE=903,MG=[192.0.2.2]:2944"), DONE);
	rig_answer(rig, PRIMARY, REREGISTER, ACCEPTED);
	rig_deliver(rig, UNLISTED, "!/2 <alg> T=9{" AUDIT "}");
	rig_pass(rig, 0);
	rig_close(rig);
}

Test(association, a_loop_of_redirections_ends)
{
	struct rig *rig = rig_open(TWO_CONTROLLERS);

	for (int i = 0; i < ROSTER_MAX_REDIRECTIONS / 2; i++) {
		rig_answer(rig, PRIMARY, REGISTER, ACCEPTED_WITH("MG=[192.0.2.3]"));
		rig_answer(rig, SECONDARY, REGISTER, ACCEPTED_WITH("MG=[192.0.2.2]"));
	}
	rig_answer(rig, PRIMARY, REGISTER, ACCEPTED_WITH("MG=[192.0.2.3]"));
	rig_expect_state(rig, "waiting");
	rig_close(rig);
}

Test(association, each_address_of_a_name_is_tried_before_the_list)
{
	struct rig *rig = rig_open(TWO_CONTROLLERS);

	rig_answer(rig, PRIMARY, REGISTER, ACCEPTED_WITH("MG=<pool.example.net>:3000"));
	look_up(rig, "192.0.2.10", "192.0.2.11");
	rig_expect(rig, "192.0.2.10:3000", REGISTER);
	rig_pass(rig, GIVE_UP_MS);
	rig_expect(rig, "192.0.2.11:3000", REGISTER);
	rig_pass(rig, GIVE_UP_MS);
	rig_expect(rig, SECONDARY, REGISTER);
	rig_close(rig);
}

Test(association, the_homes_of_an_sctp_controller_are_one_peer)
{
	struct rig *rig = rig_open("\"transport\": \"sctp\", \"controllers\": "
				   "[{\"address\": [\"192.0.2.2\", \"192.0.2.3\"]}]");

	rig_expect(rig, PRIMARY, REGISTER);
	rig_pass(rig, GIVE_UP_MS);
	cr_assert(rig->homes == 2 && rig->aborts == 1);
	rig_expect_state(rig, "waiting");
	rig_close(rig);
}

Test(association, a_lost_controller_is_asked_again_then_replaced_and_calls_go_on)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	lose_controller(rig, PRIMARY);
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_pass(rig, GIVE_UP_MS);
	rig_expect(rig, SECONDARY, FAILOVER);
	rig_pass(rig, GIVE_UP_MS + 500);
	rig_answer(rig, PRIMARY, COMMUNICATION_UP, "ER=502{}");
	rig_answer(rig, SECONDARY, FAILOVER, ACCEPTED);
	rig_answer(rig, SECONDARY, "N=t", "C=7{N=t}");
	cr_assert(!rig->releases && !rig->machine.notifications);
	rig_close(rig);
}

Test(association, communication_up_keeps_the_version_and_the_reply_cache)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, AUDIT, DONE);
	lose_controller(rig, PRIMARY);
	rig_answer(rig, PRIMARY, COMMUNICATION_UP, ACCEPTED);
	rig_expect(rig, PRIMARY, "!/2 ");
	rig->last_id--;
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	cr_assert_eq(rig->runs, 1);
	rig_close(rig);
}

Test(association, a_controller_that_has_forgotten_the_gateway_gets_a_registration)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_notify(rig);
	rig_answer(rig, PRIMARY, "N=t", "ER=411{}");
	rig_notify(rig);
	rig_answer(rig, PRIMARY, "N=t", "ER=504{}");
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_close(rig);
}

Test(association, a_notification_that_is_never_answered_is_dropped_in_the_end)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_notify(rig);
	for (int i = 0; i < 3; i++) {
		rig_expect(rig, PRIMARY, "N=t");
		rig_pass(rig, GIVE_UP_MS);
		rig_answer(rig, PRIMARY, COMMUNICATION_UP, ACCEPTED);
	}
	cr_assert_eq(rig->machine.notifications, 0);
	rig_close(rig);
}

Test(association, a_window_paces_notifications)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	for (int i = 0; i < ASSOCIATION_WINDOW; i++)
		rig_notify(rig);
	cr_assert_not(machine_can_send(&rig->machine));
	rig_answer(rig, PRIMARY, "N=t", "C=7{N=t}");
	cr_assert(machine_can_send(&rig->machine) && rig->readies == 2);
	sent_discard(&rig->sent);
	rig_close(rig);
}

Test(association, silence_draws_one_notification_whose_loss_is_the_controllers)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	machine_watch_silence(&rig->machine, (struct silence_watch){ 44, 300 });
	rig_pass(rig, 299);
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig_pass(rig, 299);
	sent_expect_nothing(&rig->sent);
	rig_pass(rig, 1);
	rig_answer(rig, PRIMARY, "N=ROOT{OE=44{it/ito}}", "C=-{N=ROOT}");
	rig_pass(rig, 300 + GIVE_UP_MS);
	rig_expect(rig, PRIMARY, "it/ito");
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_close(rig);
}

Test(association, a_handoff_follows_its_reply_and_falls_back_on_the_list)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, CHANGE("MT=HO,RE=903,MG=[192.0.2.9]"), DONE);
	rig_expect(rig, UNLISTED, REREGISTER);
	rig_pass(rig, GIVE_UP_MS);
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_close(rig);
}

Test(association, a_controller_may_order_an_unregistered_gateway_to_itself)
{
	struct rig *rig = rig_open(TWO_CONTROLLERS);

	rig_expect(rig, PRIMARY, REGISTER);
	rig_ask(rig, SECONDARY, CHANGE("MT=HO,RE=903,MG=<alg>"), DONE);
	rig_answer(rig, SECONDARY, REREGISTER, ACCEPTED);
	rig_pass(rig, 10 * GIVE_UP_MS);
	rig_expect_state(rig, "registered");
	rig_close(rig);
}

Test(association, a_bad_service_change_is_refused_and_changes_nothing)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, CHANGE("RE=903"), "ER=457");
	rig_ask(rig, PRIMARY, CHANGE("MT=FL,RE=909"), "ER=449");
	rig_ask(rig, PRIMARY, CHANGE("MT=HO,RE=903,MG=[224.0.0.1]"), "ER=449");
	rig_expect_state(rig, "registered");
	rig_close(rig);
}

Test(association, only_a_cold_restart_of_the_controller_ends_calls)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, CHANGE("MT=RS,RE=\"902 Warm Boot\""), DONE);
	cr_assert_eq(rig->releases, 0);
	rig_ask(rig, PRIMARY, CHANGE("MT=RS,RE=\"901 Cold Boot\""), DONE);
	rig->last_id--;
	rig_ask(rig, PRIMARY, CHANGE("MT=RS,RE=\"901 Cold Boot\""), DONE);
	cr_assert_eq(rig->releases, 1);
	rig_close(rig);
}

Test(association, a_restarted_controller_may_use_its_ids_again)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig->last_id = 0;
	rig_ask(rig, PRIMARY, CHANGE("MT=RS,RE=901"), DONE);
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	cr_assert_eq(rig->runs, 4);
	rig_close(rig);
}

Test(association, a_cold_restart_of_a_standby_ends_no_call)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	lose_controller(rig, PRIMARY);
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_ask(rig, SECONDARY, CHANGE("MT=RS,RE=901"), DONE);
	rig_expect(rig, SECONDARY, FAILOVER);
	cr_assert_eq(rig->releases, 0);
	rig_close(rig);
}

Test(association, a_controller_forced_out_takes_its_calls_along_and_is_replaced)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	rig_ask(rig, PRIMARY, CHANGE("MT=FO,RE=905"), DONE);
	cr_assert_eq(rig->releases, 1);
	rig_expect(rig, SECONDARY, FAILOVER);
	rig_close(rig);
}

Test(association, the_only_controller_is_awaited_for_a_while_and_then_asked)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	rig_ask(rig, PRIMARY, CHANGE("MT=FO,RE=905"), DONE);
	rig_expect_state(rig, "deserted");
	rig_ask(rig, PRIMARY, CHANGE("MT=RS,RE=902"), DONE);
	rig_pass(rig, 10000);
	rig_expect_state(rig, "registered");
	rig_ask(rig, PRIMARY, CHANGE("MT=FO,RE=905"), DONE);
	rig_pass(rig, 5000);
	rig_expect(rig, PRIMARY, COMMUNICATION_UP);
	rig_close(rig);
}

Test(association, a_draining_controller_stays_in_charge_until_its_last_call_ends)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	rig_ask(rig, PRIMARY, CHANGE("MT=GR,RE=905"), DONE);
	rig_pass(rig, 10000);
	rig_ask(rig, PRIMARY, AUDIT, DONE);
	rig->idle = true;
	rig_pass(rig, 1);
	rig_expect(rig, SECONDARY, FAILOVER);
	cr_assert_eq(rig->releases, 0);
	rig_close(rig);
}

Test(association, orders_are_announced_one_at_a_time_and_in_order)
{
	struct rig *rig = rig_registered(ONE_CONTROLLER);

	cr_assert_not(order(rig, ORDER_RESTORE));
	cr_assert(order(rig, ORDER_OUT_OF_SERVICE_GRACEFUL) && !rig->releases);
	cr_assert(order(rig, ORDER_CAPABILITY_UPDATE));
	cr_assert(order(rig, ORDER_OUT_OF_SERVICE_FORCED) && rig->releases == 1);
	cr_assert_not(order(rig, ORDER_OUT_OF_SERVICE_GRACEFUL));
	cr_assert(order(rig, ORDER_RESTORE));
	cr_assert_eq(rig->sent.count - rig->sent.taken, 1);
	rig_answer(rig, PRIMARY, "MT=GR,RE=\"905", ACCEPTED);
	rig_answer(rig, PRIMARY, "MT=FO,RE=\"905", ACCEPTED);
	rig_answer(rig, PRIMARY, RESTORATION, ACCEPTED);
	rig_answer(rig, PRIMARY, "RE=\"917", "ER=501{}");
	rig_expect_state(rig, "registered");
	rig_close(rig);
}

Test(association, a_lock_needs_no_controller_and_is_told_to_each_that_takes_over)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);

	cr_assert_not(order(rig, ORDER_REREGISTER) || order(rig, ORDER_CAPABILITY_UPDATE));
	cr_assert(order(rig, ORDER_OUT_OF_SERVICE_GRACEFUL));
	rig_answer(rig, PRIMARY, REGISTER, ACCEPTED);
	rig_answer(rig, PRIMARY, "MT=GR", ACCEPTED);
	cr_assert(order(rig, ORDER_REREGISTER));
	rig_answer(rig, PRIMARY, REREGISTER, ACCEPTED);
	rig_answer(rig, PRIMARY, "MT=GR", ACCEPTED);
	rig_close(rig);
}

Test(association, a_restoration_can_be_redirected)
{
	struct rig *rig = rig_registered(TWO_CONTROLLERS);

	cr_assert(order(rig, ORDER_OUT_OF_SERVICE_FORCED) && order(rig, ORDER_RESTORE));
	rig_answer(rig, PRIMARY, "MT=FO", ACCEPTED);
	rig_answer(rig, PRIMARY, RESTORATION, ACCEPTED_WITH("MG=[192.0.2.3]"));
	rig_answer(rig, SECONDARY, REREGISTER, ACCEPTED);
	rig_close(rig);
}

Test(association, leaving_ends_with_the_reply_or_after_a_second)
{
	for (int answered = 0; answered < 2; answered++) {
		struct rig *rig = rig_registered(ONE_CONTROLLER);

		machine_handle(&rig->machine, EVENT_LEAVE);
		cr_assert_not(rig->left || order(rig, ORDER_REREGISTER));
		rig_answer(rig, PRIMARY, "MT=FO", answered ? ACCEPTED : "unreadable");
		cr_assert_eq(rig->left, answered);
		rig_pass(rig, 1000);
		cr_assert(rig->left);
		rig_close(rig);
	}
}

Test(association, an_unregistered_gateway_leaves_at_once)
{
	struct rig *rig = rig_open(ONE_CONTROLLER);

	rig_expect(rig, PRIMARY, REGISTER);
	machine_handle(&rig->machine, EVENT_LEAVE);
	cr_assert(rig->left);
	rig_pass(rig, 10000);
	rig_close(rig);
}
