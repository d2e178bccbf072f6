#include <criterion/criterion.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/log.h"
#include "tests/unit/sent_messages.h"

#define HEADER "!/2 <alg> "
#define AUDIT "{C=-{AV=ROOT{AT{}}}}"

/* Criterion gives each test a process, and so a rig, of its own. */
static struct {
	struct h248_endpoint *endpoint;
	struct sent_messages sent;
	uint64_t now_ms;
	uint32_t runs;
	uint32_t reply_actions;
	bool decline;
	unsigned int answers;
	enum h248_outcome outcome;
} rig;

/* The reply's context is the number of the run, which shows order and repetition. */
static void execute(void *unused, struct h248_incoming *request)
{
	(void)unused;
	rig.runs++;
	request->not_run = rig.decline;
	for (uint32_t i = 0; i < MAX(rig.reply_actions, 1); i++)
		h248_add_value(
			request->arena,
			h248_add_number(request->arena, request->reply, H248_CONTEXT, rig.runs),
			H248_MODIFY, SPAN("t"));
}

static void answered(void *unused, const struct h248_answer *answer)
{
	(void)unused;
	rig.answers++;
	rig.outcome = answer->outcome;
}

static bool is_urgent(void *unused, const struct h248_node *action)
{
	(void)unused;
	return h248_find(action, H248_EMERGENCY);
}

static void open_with(struct h248_options options, bool reliable)
{
	const struct h248_user user = { .execute = execute,
					.answered = answered,
					.is_urgent = is_urgent };
	const struct h248_carrier carrier = sent_carrier(&rig.sent, reliable);

	log_set_level(LOG_LEVEL_ERROR);
	options.mid = "<agw>";
	h248_endpoint_destroy(rig.endpoint);
	rig.endpoint = h248_endpoint_create(&options, &user, &carrier);
	cr_assert(rig.endpoint);
}

static void open_rig(void)
{
	open_with((struct h248_options){ .seed = 1 }, false);
}

static void close_rig(void)
{
	h248_endpoint_destroy(rig.endpoint);
}

TestSuite(endpoint, .init = open_rig, .fini = close_rig);

static void PRINTF_LIKE(1) arrive(const char *format, ...)
{
	const struct h248_peer peer = peer_at("192.0.2.2");
	char text[1024];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	h248_endpoint_receive(rig.endpoint, &peer, span_of(text), rig.now_ms);
	memset(text, '#', sizeof(text));
}

/* Wakes the endpoint only when it asks, as a link does. */
static void pass(uint64_t ms)
{
	const uint64_t end_ms = rig.now_ms + ms;

	for (uint64_t due_ms; (due_ms = h248_endpoint_deadline_ms(rig.endpoint)) <= end_ms;) {
		rig.now_ms = MAX(rig.now_ms, due_ms);
		h248_endpoint_run(rig.endpoint, rig.now_ms);
	}
	rig.now_ms = end_ms;
}

#define expect(part) sent_take(&rig.sent, part)
#define expect_nothing() sent_expect_nothing(&rig.sent)
#define counters() h248_endpoint_counters(rig.endpoint)

static void exchange(const char *message, const char *answer)
{
	arrive("%s", message);
	pass(0);
	if (answer)
		expect(answer);
	expect_nothing();
}

static uint32_t request(bool persistent)
{
	struct h248_node command = { .token = H248_SUBTRACT, .value = SPAN("t") };
	const struct h248_node action = {
		.token = H248_CONTEXT, .flags = H248_NUMBERED, .number = 7, .child = &command
	};
	const struct h248_outgoing outgoing = { .peer = peer_at("192.0.2.2"),
						.version = 2,
						.actions = &action,
						.persistent = persistent };
	const uint32_t id = h248_endpoint_request(rig.endpoint, &outgoing, rig.now_ms);

	if (id)
		cr_assert_eq(sent_transaction_id(expect("{C=7{S=t}}")), id);
	return id;
}

Test(endpoint, a_repeat_gets_the_same_reply_however_it_is_spelt)
{
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	exchange("MEGACO/2 <ALG> Transaction = 5 " AUDIT, "P=5{C=1{");
	cr_assert_eq(counters().duplicates, 1);
}

Test(endpoint, each_mid_has_its_own_ids)
{
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	exchange("!/2 <other> T=5" AUDIT, "P=5{C=2{");
}

Test(endpoint, another_request_under_an_old_id_is_run)
{
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	exchange(HEADER "T=5{C=9{S=t}}", "P=5{C=2{");
	exchange(HEADER "T=5{C=9{S=t}}", "P=5{C=2{");
}

Test(endpoint, a_transaction_is_forgotten_after_the_long_timer)
{
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	pass(H248_LONG_TIMER_MS - 1);
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	pass(1000);
	cr_assert_eq(counters().remembered_requests + counters().remembered_bytes, 0);
	cr_assert_eq(h248_endpoint_deadline_ms(rig.endpoint), UINT64_MAX);
	exchange(HEADER "T=5" AUDIT, "P=5{C=2{");
}

Test(endpoint, an_acknowledgement_frees_the_reply_but_bars_a_second_run)
{
	arrive(HEADER "T=1" AUDIT "T=2" AUDIT "T=3" AUDIT "T=4" AUDIT);
	pass(0);
	sent_discard(&rig.sent);
	exchange(HEADER "K{1,3-4}", NULL);
	exchange(HEADER "T=1" AUDIT "T=2" AUDIT "T=3" AUDIT "T=4" AUDIT, "P=2{C=2{");
	exchange(HEADER "K{0-4294967295}", NULL);
	exchange(HEADER "K{0-2}", NULL);
	cr_assert_eq(counters().remembered_bytes, 0);
	cr_assert_eq(rig.runs, 4);
}

Test(endpoint, a_request_that_was_not_run_is_judged_afresh)
{
	rig.decline = true;
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
	exchange(HEADER "T=5" AUDIT, "P=5{C=2{");
	cr_assert_eq(counters().remembered_requests, 0);
}

Test(endpoint, crowded_out_replies_do_not_let_a_request_run_again)
{
	open_with((struct h248_options){ .limits.remembered_bytes = 40 }, false);
	exchange(HEADER "T=1" AUDIT, "P=1{");
	exchange(HEADER "T=2" AUDIT, "P=2{");
	cr_assert_leq(counters().remembered_bytes, 40);
	exchange(HEADER "T=1" AUDIT, NULL);
	exchange(HEADER "T=2" AUDIT, "P=2{C=2{");
}

Test(endpoint, a_full_cache_takes_no_request_until_there_is_room)
{
	open_with((struct h248_options){ .limits.remembered_requests = 1 }, false);
	exchange(HEADER "T=1" AUDIT, "P=1{");
	exchange(HEADER "T=2" AUDIT, NULL);
	cr_assert_eq(counters().overflows, 1);
	pass(H248_LONG_TIMER_MS + 1000);
	exchange(HEADER "T=2" AUDIT, "P=2{C=2{");

	open_with((struct h248_options){ .limits.remembered_requests = 1 }, true);
	exchange(HEADER "T=1" AUDIT, "P=1{");
	exchange(HEADER "T=2" AUDIT, "P=2{ER=511");
}

Test(endpoint, a_full_queue_refuses_for_good_but_keeps_room_for_emergencies)
{
	open_with((struct h248_options){ .limits.waiting_requests = 8 }, false);
	for (int id = 1; id <= 8; id++)
		arrive(HEADER "T=%d" AUDIT, id);
	expect("P=8{ER=511");
	arrive(HEADER "T=9{C=${EG,A=t}}");
	pass(0);
	expect("P=9{C=1{");
	sent_discard(&rig.sent);
	exchange(HEADER "T=8" AUDIT, "P=8{ER=511");
}

Test(endpoint, an_urgent_request_does_not_overtake_within_its_context)
{
	arrive(HEADER "T=1{C=5{MF=t}} T=2{C=5{EG,MF=t}} T=3{C=6{EG,MF=t}}");
	pass(0);
	expect("P=3{");
	expect("P=1{");
	expect("P=2{");
	arrive(HEADER "T=4{C=*{S=*}} T=5{C=${EG,A=t}}");
	pass(0);
	expect("P=4{");
	expect("P=5{");
}

Test(endpoint, a_repeat_of_a_waiting_request_gets_pending_and_then_a_reply_to_confirm)
{
	arrive(HEADER "T=5" AUDIT);
	arrive(HEADER "T=5" AUDIT);
	expect("PN=5{}");
	pass(0);
	expect("P=5{IA,C=1{");
	expect_nothing();
}

Test(endpoint, a_long_wait_draws_pendings_and_then_506)
{
	open_with((struct h248_options){ .timers = { .provisional_ms = 100, .pending_limit = 2 } },
		  false);
	h248_endpoint_hold(rig.endpoint, 1000);
	exchange(HEADER "T=5" AUDIT, NULL);
	pass(100);
	expect("PN=5{}");
	expect_nothing();
	pass(200);
	expect("PN=5{}");
	expect("P=5{IA,ER=506");
	exchange(HEADER "T=5" AUDIT, "P=5{IA,ER=506");
	pass(2000);
	cr_assert_eq(rig.runs, 0);
}

Test(endpoint, a_reply_after_a_pending_is_repeated_a_few_times_until_confirmed)
{
	arrive(HEADER "T=5" AUDIT "T=5" AUDIT "T=6" AUDIT "T=6" AUDIT);
	pass(0);
	sent_discard(&rig.sent);
	pass(500);
	expect("P=5{IA,C=1{");
	expect("P=6{IA,C=2{");
	arrive(HEADER "K{5}");
	pass(60000);
	for (int i = 0; i < 4; i++)
		expect("P=6{IA,C=2{");
	expect_nothing();
}

Test(endpoint, the_backlog_is_the_wait_of_the_oldest_request)
{
	arrive(HEADER "T=5" AUDIT);
	cr_assert_eq(h248_endpoint_backlog_ms(rig.endpoint, 70), 70);
	pass(0);
	cr_assert_eq(h248_endpoint_backlog_ms(rig.endpoint, 70), 0);
}

Test(endpoint, eleven_transactions_are_413_and_none_runs)
{
	char text[512];
	struct buffer message = BUFFER_ON(text);

	buffer_add(&message, SPAN(HEADER));
	for (int id = 1; id <= H248_MAX_TRANSACTIONS + 1; id++)
		buffer_printf(&message, "T=%d" AUDIT, id);
	exchange(text, "\nER=413");
	*strstr(text, "T=11") = '\0';
	arrive("%s", text);
	pass(0);
	cr_assert_eq(rig.runs, H248_MAX_TRANSACTIONS);
}

Test(endpoint, each_fault_is_reported_in_its_place)
{
	exchange("nonsense", "\nER=400");
	exchange("!/4 <alg> T=1" AUDIT, "\nER=406");
	exchange(HEADER "T=x" AUDIT, "P=0{ER=403");
	exchange(HEADER "T=2{C=x{S=t}}", "P=2{ER=422");
	exchange(HEADER "T=3{C=1{S=}}", "P=3{ER=442");
	h248_endpoint_limit_version(rig.endpoint, 2);
	exchange("!/3 <alg> T=4" AUDIT, "!/2 <agw>\nER=406");
	cr_assert_eq(rig.runs, 0);
}

Test(endpoint, whole_transactions_before_a_fault_are_run)
{
	arrive(HEADER "T=1" AUDIT "T=2{C=1{S=");
	pass(0);
	expect("P=2{ER=442");
	expect("P=1{C=1{");
}

Test(endpoint, errors_and_broken_answers_get_no_answer)
{
	static const char *const messages[] = { HEADER "ER=400{\"no\"}", HEADER "ER=400{\"no",
						HEADER "P=1{C=",	 HEADER "PN=1{",
						HEADER "K{1-",		 HEADER "P=1{C=1{S=t}}" };

	for (size_t i = 0; i < ARRAY_SIZE(messages); i++)
		exchange(messages[i], NULL);
}

Test(endpoint, a_reply_too_large_is_533_and_the_request_is_not_run_again)
{
	rig.reply_actions = 200;
	exchange(HEADER "T=5" AUDIT, "P=5{ER=533");
	exchange(HEADER "T=5" AUDIT, "P=5{ER=533");
	cr_assert_eq(rig.runs, 1);
}

Test(endpoint, retransmission_backs_off_at_random_up_to_a_ceiling)
{
	static const uint64_t longest_ms[] = { 200, 400, 800, 1600, 3200, 4000, 4000 };
	const uint32_t id = request(false);
	uint64_t shortfall_ms = 0;

	for (size_t i = 0; i < ARRAY_SIZE(longest_ms); i++) {
		const uint64_t wait_ms = h248_endpoint_deadline_ms(rig.endpoint) - rig.now_ms;

		cr_assert(wait_ms >= longest_ms[i] / 2 && wait_ms <= longest_ms[i]);
		shortfall_ms += longest_ms[i] - wait_ms;
		pass(wait_ms);
		cr_assert_eq(sent_transaction_id(expect("T=")), id);
	}
	cr_assert(shortfall_ms);
	pass(20000 - 1 - rig.now_ms);
	cr_assert_eq(rig.answers, 0);
	pass(1);
	cr_assert(rig.answers == 1 && rig.outcome == H248_TIMED_OUT);
	cr_assert_eq(counters().outgoing, 0);
}

Test(endpoint, a_reply_is_handed_over_once_and_ends_retransmission)
{
	const uint32_t id = request(false);

	arrive(HEADER "P=%u{C=7{S=t}} P=%u{C=7{S=t}}", id, id);
	pass(60000);
	cr_assert(rig.answers == 1 && rig.outcome == H248_REPLIED);
	expect_nothing();
}

Test(endpoint, a_pending_slows_retransmission_and_the_reply_is_then_confirmed)
{
	const uint32_t id = request(false);

	for (int i = 0; i < 15; i++) {
		arrive(HEADER "PN=%u{}", id);
		pass(2000);
	}
	expect_nothing();
	pass(200);
	expect("T=");
	arrive(HEADER "P=%u{C=7{S=t}}", id);
	expect("K{");
	cr_assert(rig.answers == 1 && rig.outcome == H248_REPLIED);
}

Test(endpoint, too_many_pendings_end_a_request)
{
	open_with((struct h248_options){ .timers.peer_pending_limit = 1 }, false);

	const uint32_t id = request(true);

	arrive(HEADER "PN=%u{}", id);
	cr_assert_eq(rig.answers, 0);
	arrive(HEADER "PN=%u{}", id);
	cr_assert(rig.answers == 1 && rig.outcome == H248_TOO_MANY_PENDINGS);
	cr_assert_eq(counters().outgoing, 0);
}

Test(endpoint, every_copy_of_a_reply_that_asks_for_it_is_confirmed)
{
	exchange(HEADER "P=9{IA,C=7{S=t}}", "K{9}");
	exchange(HEADER "P=9{IA,C=7{S=t}}", "K{9}");
}

Test(endpoint, acknowledgements_of_all_replies_go_in_batches)
{
	open_with((struct h248_options){ .acknowledge_all = true }, false);

	const uint32_t first = request(false), second = request(false);
	char both[64];

	arrive(HEADER "P=%u{C=7{S=t}} P=%u{C=7{S=t}}", first, second);
	expect_nothing();
	pass(1000);
	snprintf(both, sizeof(both), "K{%u,%u}", first, second);
	expect(both);
	expect_nothing();
}

Test(endpoint, a_persistent_request_moves_to_another_peer_and_version)
{
	const struct h248_peer other = peer_at("192.0.2.3");
	const uint32_t id = request(true);

	pass(20000);
	cr_assert(rig.answers == 1 && rig.outcome == H248_TIMED_OUT);
	sent_discard(&rig.sent);
	pass(60000);
	expect_nothing();
	h248_endpoint_resume(rig.endpoint, &other, 3, rig.now_ms);

	const struct sent_message *again = expect("!/3 ");

	cr_assert_eq(sent_transaction_id(again), id);
	cr_assert(transport_address_equal(&again->peer.address, &other.address));
}

Test(endpoint, only_so_many_requests_may_await_a_reply)
{
	const uint32_t first = request(false);

	for (int i = 1; i < H248_MAX_OUTGOING; i++)
		request(false);
	cr_assert_eq(request(false), 0);
	h248_endpoint_cancel(rig.endpoint, first);
	cr_assert_neq(request(false), 0);
}

Test(endpoint, a_reliable_transport_gets_no_retransmission_but_still_at_most_once)
{
	open_with((struct h248_options){ .acknowledge_all = true }, true);
	arrive(HEADER "T=5" AUDIT "T=5" AUDIT);
	pass(0);
	expect("PN=5{}");
	expect("P=5{C=1{");

	const uint32_t id = request(false);

	arrive(HEADER "PN=%u{}", id);
	pass(10000);
	arrive(HEADER "P=%u{C=7{S=t}}", id);
	pass(1000);
	exchange(HEADER "T=5" AUDIT, "P=5{C=1{");
}
