#include <criterion/criterion.h>

#include "base/schedule.h"
#include "call_rig.h"
#include "iq/alarms.h"

static struct context *commit_call(struct call_rig *rig)
{
	struct context *draft = calls_draft(rig->calls, NULL);

	call_rig_add(rig, draft, ACCESS, "198.51.100.7:4000");
	call_rig_add(rig, draft, CORE, "203.0.113.7:5000");
	cr_assert(calls_commit(rig->calls));
	return calls_find(rig->calls, draft->id);
}

static uint32_t flow_of(const struct call_rig *rig, const struct stream *stream)
{
	return port_pair_flow(rig->config, stream->ports);
}

static const struct flow_rule *rule_of(const struct call_rig *rig, uint32_t flow)
{
	return &rig->store.flows[flow].rule[rig->store.flows[flow].generation & 1];
}

static uint32_t free_pairs(const struct call_rig *rig, uint16_t address)
{
	return ports_usage(calls_ports(rig->calls), address).free;
}

Test(calls, media_follows_at_publication_and_stops_with_the_last_termination)
{
	struct call_rig rig;
	struct context *context;
	uint32_t flow, number;

	call_rig_open(&rig, 4);
	context = commit_call(&rig);
	flow = flow_of(&rig, &context->streams[0]);
	number = context->terminations[1].number;
	cr_expect_eq(rule_of(&rig, flow)->flags, 0);
	calls_publish(rig.calls);
	cr_expect(rule_of(&rig, flow)->flags & RULE_LISTENING);
	cr_expect_eq(calls_find_termination(rig.calls, number), context);
	cr_expect_eq(calls_usage(rig.calls)->realm_kbit_per_s[CORE], 80);

	context = calls_draft(rig.calls, context);
	for_each_termination(termination, context)
		context_remove_termination(context, termination);
	cr_assert(calls_commit(rig.calls));
	cr_expect_eq(rule_of(&rig, flow)->flags, 0);
	cr_expect_null(calls_find_termination(rig.calls, number));
	cr_expect_eq(calls_usage(rig.calls)->realm_kbit_per_s[CORE], 0);
	cr_expect_eq(rig.next_hops, 0);
	cr_expect_eq(rig.streams_hidden, 2);
	cr_expect_eq(free_pairs(&rig, CORE), 4);
	call_rig_close(&rig);
}

Test(calls, a_discarded_draft_leaves_no_trace)
{
	struct call_rig rig;
	struct context *stored, *draft;

	call_rig_open(&rig, 4);
	stored = commit_call(&rig);
	calls_publish(rig.calls);
	draft = calls_draft(rig.calls, stored);
	cr_assert(calls_take_ports(rig.calls, &draft->streams[0], (struct port_pair){ ACCESS, 0 }));
	cr_assert(calls_set_sdp(&draft->streams[0].local, SPAN("other")));
	call_rig_add(&rig, draft, ACCESS, "198.51.100.8:4000");
	context_remove_termination(draft, &draft->terminations[1]);
	calls_discard(rig.calls);

	cr_expect_str_eq(stored->streams[0].local.sdp, "v=0");
	cr_expect_str_eq(stored->streams[1].remote.sdp, "v=0");
	cr_expect_eq(calls_usage(rig.calls)->terminations, 2);
	cr_expect_eq(rig.streams_hidden, 0);
	cr_expect_eq(free_pairs(&rig, ACCESS), 3);
	cr_expect_eq(commit_call(&rig)->streams[0].ports.port, 10002);
	call_rig_close(&rig);
}

Test(calls, what_a_flow_relayed_is_counted_once_as_received_and_once_as_sent)
{
	struct call_rig rig;
	struct context *context;
	struct flow *flow;

	call_rig_open(&rig, 4);
	context = commit_call(&rig);
	calls_publish(rig.calls);
	flow = &rig.store.flows[flow_of(&rig, &context->streams[0])];
	flow[RTP].packets = 3;
	flow[RTP].octets = 300;
	flow[RTCP].packets = 1;
	flow[RTCP].octets = 28;
	calls_collect(rig.calls, context);
	calls_collect(rig.calls, context);
	cr_expect_eq(context->streams[0].traffic.packets_received, 3);
	cr_expect_eq(context->streams[0].traffic.packets_sent, 0);
	cr_expect_eq(context->streams[1].traffic.packets_sent, 3);
	cr_expect_eq(context->streams[1].traffic.octets_sent, 328);
	call_rig_close(&rig);
}

Test(calls, only_the_answer_to_the_latest_arming_of_a_latch_is_learnt)
{
	struct call_rig rig;
	struct context *draft;
	struct latch *latch;
	uint32_t access, core;

	call_rig_open(&rig, 4);
	draft = calls_draft(rig.calls, commit_call(&rig));
	access = flow_of(&rig, &draft->streams[0]);
	core = flow_of(&rig, &draft->streams[1]);
	stream_order_latch(&draft->streams[0], LATCH_ORDER_LATCH);
	cr_assert(calls_commit(rig.calls));
	calls_publish(rig.calls);

	latch = &rig.store.details[access].latch;
	cr_assert_eq(latch->state, LATCH_STATE(1, LATCH_ARMED));
	latch->source = call_rig_address("198.51.100.9:1").ip;
	latch->source_port = htons(7000);
	latch->state = LATCH_STATE(0, LATCH_LEARNT);
	calls_note_latch(rig.calls, access);
	cr_expect_eq(rule_of(&rig, core)->refusal, DROP_NOT_LATCHED);
	latch->state = LATCH_STATE(1, LATCH_LEARNT);
	calls_note_latch(rig.calls, access);
	cr_expect_eq(ntohs(rule_of(&rig, core)->destination_port), 7000);
	call_rig_close(&rig);
}

static void commit_heartbeat(struct call_rig *rig, uint64_t signalled_ms)
{
	struct context *context = calls_draft(rig->calls, NULL);
	struct termination *termination =
		context_add_termination(context, calls_unused_termination_number(rig->calls));

	termination->signalled_ms = signalled_ms;
	termination->events = (struct events){ .count = 1, .armed[0].kind = EVENT_HEARTBEAT };
	if (calls_commit(rig->calls))
		calls_set_alarm(rig->calls, context, alarm_next(rig->config, context).due_ms);
}

Test(calls, the_alarms_of_100000_contexts_come_due_in_order)
{
	const uint32_t count = 100000, coprime = 7919;
	struct call_rig rig;
	struct context *context;
	uint64_t due_ms, in_order = 0;

	call_rig_open(&rig, 1);
	for (uint32_t i = 0; i < count; i++)
		commit_heartbeat(&rig, i * coprime % count);
	cr_assert_eq(calls_usage(rig.calls)->contexts, count);
	while (in_order < count / 2 && (context = calls_first_alarm(rig.calls, &due_ms)) &&
	       due_ms == UINT64_C(1000) * rig.config->h248.heartbeat_s + in_order) {
		calls_set_alarm(rig.calls, context, SCHEDULE_NEVER);
		in_order++;
	}
	cr_expect_eq(in_order, count / 2);
	calls_release_all(rig.calls);
	cr_expect_null(calls_first_alarm(rig.calls, &due_ms));
	cr_expect_eq(calls_usage(rig.calls)->terminations, 0);
	call_rig_close(&rig);
}
