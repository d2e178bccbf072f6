#include <criterion/criterion.h>

#include "call/plan.h"
#include "call_rig.h"

/* A draft of a call that is open both ways. */
struct scene {
	struct call_rig rig;
	struct context *context;
	struct stream *access, *core;
	struct plan plan;
};

static void open_scene(struct scene *scene)
{
	call_rig_open(&scene->rig, 4);
	scene->context = calls_draft(scene->rig.calls, NULL);
	scene->access = call_rig_add(&scene->rig, scene->context, ACCESS, "198.51.100.7:4000");
	scene->core = call_rig_add(&scene->rig, scene->context, CORE, "203.0.113.7:5000");
}

static void close_scene(struct scene *scene)
{
	calls_discard(scene->rig.calls);
	call_rig_close(&scene->rig);
}

static struct flow_plan flow_of(struct scene *scene, const struct stream *stream,
				enum component_kind kind)
{
	plan_context(scene->rig.config, scene->context, &scene->plan);
	return scene->plan.flows[COMPONENTS * (stream - scene->context->streams) + kind];
}

static bool admits(const struct stream *stream, enum component_kind kind, const char *text)
{
	const struct source_filter filter = plan_filter(stream, kind);
	const struct transport_address source = call_rig_address(text);

	return ip_prefix_contains(&filter.prefix, &source.ip) && source.port >= filter.port_low &&
	       source.port <= filter.port_high;
}

Test(plan, each_port_sends_from_its_twin_on_the_other_termination)
{
	struct scene scene;

	open_scene(&scene);
	for (int kind = RTP; kind < COMPONENTS; kind++) {
		const struct flow_rule rule = flow_of(&scene, scene.access, kind).rule;

		cr_expect_eq(rule.refusal, DROP_NONE);
		cr_expect_eq(rule.source_address, CORE);
		cr_expect_eq(ntohs(rule.destination_port), 5000 + kind);
		cr_expect_eq(rule.peer_flow, flow_of(&scene, scene.core, kind).flow);
	}
	close_scene(&scene);
}

Test(plan, a_flow_that_leads_nowhere_names_the_reason)
{
	struct scene scene;

	open_scene(&scene);
	scene.core->rtcp = false;
	cr_expect_eq(flow_of(&scene, scene.access, RTCP).rule.refusal, DROP_RTCP_OFF);
	scene.core->components[RTP].remote.port = 0;
	cr_expect_eq(flow_of(&scene, scene.access, RTP).rule.refusal, DROP_NO_REMOTE);
	stream_order_latch(scene.core, LATCH_ORDER_LATCH);
	cr_expect_eq(flow_of(&scene, scene.access, RTP).rule.refusal, DROP_NOT_LATCHED);
	scene.core->control.mode = MODE_RECEIVE_ONLY;
	cr_expect_eq(flow_of(&scene, scene.access, RTP).rule.refusal, DROP_GATE_CLOSED);
	cr_expect_eq(flow_of(&scene, scene.core, RTP).rule.refusal, DROP_NONE);
	scene.core->id = 2;
	cr_expect_eq(flow_of(&scene, scene.access, RTP).rule.refusal, DROP_NO_PEER);
	close_scene(&scene);
}

Test(plan, of_two_exits_the_one_that_mode_and_topology_allow_is_taken)
{
	struct scene scene;
	struct stream *target;

	open_scene(&scene);
	target = call_rig_add(&scene.rig, scene.context, ACCESS, "198.51.100.8:6000");
	target->control.mode = MODE_INACTIVE;
	cr_expect_eq(ntohs(flow_of(&scene, scene.core, RTP).rule.destination_port), 4000);
	target->control.mode = MODE_SEND_RECEIVE;
	topology_set(&scene.context->topology, 0, scene.core->termination,
		     scene.access->termination, false);
	cr_expect_eq(ntohs(flow_of(&scene, scene.core, RTP).rule.destination_port), 6000);
	close_scene(&scene);
}

Test(plan, a_filter_goes_by_remote_then_by_its_mask_then_by_the_learnt_source)
{
	const struct transport_address learnt = call_rig_address("198.51.100.9:7000");
	struct scene scene;
	struct stream *stream;

	open_scene(&scene);
	stream = scene.access;
	cr_expect(admits(stream, RTP, "192.0.2.9:1"));
	stream->control.filter_port = (struct setting){ true, true };
	cr_expect(admits(stream, RTCP, "198.51.100.7:4001"));
	cr_expect_not(admits(stream, RTP, "198.51.100.7:4001"));
	cr_expect_not(admits(stream, RTP, "198.51.100.9:4000"));

	stream->control.source_mask = (struct mask_setting){ true, { learnt.ip, 120 } };
	cr_expect(admits(stream, RTP, "198.51.100.9:4000"));
	stream->components[RTP].latching = (struct latching){ .learnt = true, .source = learnt };
	cr_expect(admits(stream, RTP, "198.51.100.9:7000"));
	cr_expect_not(admits(stream, RTP, "198.51.100.7:4000"));

	stream->control.source_port = (struct setting){ true, 4000 };
	cr_expect_not(admits(stream, RTP, "198.51.100.9:7000"));
	close_scene(&scene);
}

Test(plan, the_peak_bucket_holds_the_tolerance_and_one_packet_without_overflowing)
{
	struct scene scene;
	struct local_control *control;

	open_scene(&scene);
	control = &scene.access->control;
	control->police.value = true;
	control->peak_bytes_per_s.value = 50000;
	control->tolerance_100ns.value = 200000;
	cr_expect_eq(flow_of(&scene, scene.access, RTP).peak,
		     UINT64_C(50000) << 32 | (1000 + PEAK_BUCKET_PACKET_BYTES));
	cr_expect_eq(flow_of(&scene, scene.access, RTP).sustainable, 0);
	cr_expect(flow_of(&scene, scene.access, RTCP).rule.flags & RULE_POLICED);
	control->peak_bytes_per_s.value = control->tolerance_100ns.value = UINT32_MAX;
	cr_expect_eq(flow_of(&scene, scene.access, RTP).peak, UINT64_MAX);
	close_scene(&scene);
}

Test(plan, only_emergency_and_priority_flows_may_use_the_reserve_of_the_slow_path)
{
	struct scene scene;

	open_scene(&scene);
	scene.context->priority = 10;
	cr_expect_not(flow_of(&scene, scene.core, RTP).rule.flags & RULE_PRIORITY);
	scene.context->priority = 11;
	cr_expect(flow_of(&scene, scene.core, RTP).rule.flags & RULE_PRIORITY);
	scene.context->priority = 0;
	scene.context->emergency = true;
	cr_expect(flow_of(&scene, scene.core, RTCP).rule.flags & RULE_PRIORITY);
	close_scene(&scene);
}
