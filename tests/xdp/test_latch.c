#include "table.h"

#define NAT "198.51.100.200:31000"
#define STRANGER "198.51.100.130:6000"

/* Media from the core, which arrives on the rig's one device. */
static const struct datagram from_core = { .from = SERVER_4, .to = CORE_4 };

static struct latch *arm(struct rig *rig, const char *filter)
{
	struct latch *latch = &rig_details(rig, ACCESS_4)->latch;

	rig_bind(rig, ADDRESS_CORE_4, 0);
	CONNECT(rig, ACCESS_4, .flags = RULE_LATCHING, .filter = filter);
	CONNECT(rig, CORE_4, .flags = RULE_PEER_LATCHING, .refusal = DROP_NOT_LATCHED,
		.from = ACCESS_4, .to = PHONE_4);
	latch->state = LATCH_STATE(5, LATCH_ARMED);
	return latch;
}

static void expect_sent_back(struct rig *rig, const char *to, uint16_t vlan)
{
	struct frame wanted = build_frame(
		&(struct datagram){ .from = ACCESS_4, .to = to, .vlan = vlan }, LEAVING);
	const struct outcome *outcome = rig_send(rig, &from_core);

	memcpy(wanted.bytes, &ARRIVING_MACS[ETH_ALEN], ETH_ALEN);
	memcpy(wanted.bytes + ETH_ALEN, ARRIVING_MACS, ETH_ALEN);
	cr_assert_eq(outcome->sent_count, 1);
	expect_frame(&outcome->sent[0], &wanted, to);
	cr_assert(outcome->verdict == XDP_TX || outcome->device == ACCESS_DEVICE);
}

static void first_source(struct rig *rig)
{
	const struct latch *latch = arm(rig, NULL);

	rig_bind(rig, ADDRESS_ACCESS_4, 100);
	cr_assert_eq(rig_send(rig, &from_core)->drop, DROP_NOT_LATCHED);
	cr_assert_eq(DROP_OF(rig, .from = NAT, .vlan = 100), DROP_NONE);
	cr_assert_eq(latch->state, LATCH_STATE(5, LATCH_LEARNT));
	cr_assert_eq(DROP_OF(rig, .from = STRANGER), DROP_SOURCE_FILTERED);
	cr_assert_eq(DROP_OF(rig, .from = NAT), DROP_NONE);
	cr_assert_eq(rig_take_latched(rig), 1);
	cr_assert_eq(rig->latched_flow, rig_flow_index(ACCESS_4));
	expect_sent_back(rig, NAT, 100);
}

Test(latch, the_first_source_is_learnt_reported_once_and_answered_the_way_it_came)
{
	run_every_way(first_source);
}

static void filtered_stranger(struct rig *rig)
{
	arm(rig, PHONE_4);
	for (int i = 0; i < 10; i++)
		cr_assert_eq(DROP_OF(rig, .from = STRANGER), DROP_SOURCE_FILTERED);
	cr_assert_eq(rig_take_latched(rig), 0);
	cr_assert_eq(DROP_OF(rig, .from = PHONE_4), DROP_NONE);
	expect_sent_back(rig, PHONE_4, 0);
}

Test(latch, a_stranger_outside_the_filter_cannot_take_it)
{
	run_every_way(filtered_stranger);
}

static void relatch(struct rig *rig)
{
	struct latch *latch = arm(rig, NULL);

	latch->previous = endpoint(PHONE_4).ip;
	latch->previous_port = htons(endpoint(PHONE_4).port);
	CONNECT(rig, CORE_4, .flags = RULE_PEER_LATCHING, .from = ACCESS_4, .to = PHONE_4);
	cr_assert_eq(DROP_OF(rig, .from = PHONE_4), DROP_NONE);
	EXPECT_RELAYED(rig_send(rig, &from_core), .from = ACCESS_4, .to = PHONE_4);
	cr_assert_eq(DROP_OF(rig, .from = NAT), DROP_NONE);
	cr_assert_eq(DROP_OF(rig, .from = PHONE_4), DROP_SOURCE_FILTERED);
	expect_sent_back(rig, NAT, 0);
}

Test(latch, relatching_keeps_the_old_source_until_another_appears)
{
	run_every_way(relatch);
}

Test(latch, a_closed_gate_learns_but_stays_closed_and_a_lost_report_is_repeated)
{
	struct rig *rig = rig_open();
	struct latch *latch = arm(rig, NULL);

	CONNECT(rig, ACCESS_4, .flags = RULE_LATCHING, .refusal = DROP_GATE_CLOSED);
	CONNECT(rig, CORE_4, .flags = RULE_PEER_LATCHING, .refusal = DROP_GATE_CLOSED,
		.from = ACCESS_4);
	cr_assert_eq(DROP_OF(rig, .from = NAT), DROP_GATE_CLOSED);
	cr_assert_eq(rig_take_latched(rig), 1);
	cr_assert_eq(rig_send(rig, &from_core)->drop, DROP_GATE_CLOSED);
	latch->reported = false;
	cr_assert_eq(DROP_OF(rig, .from = NAT), DROP_GATE_CLOSED);
	cr_assert_eq(rig_take_latched(rig), 1);
	rig_close(rig);
}

Test(latch, a_worker_learns_from_the_hosts_stack_and_answers_through_it)
{
	struct rig *rig = rig_open();
	const struct frame rtp = build_frame(&(struct datagram){}, ARRIVING);
	const struct host_datagram datagram = {
		.source = endpoint(NAT),
		.destination = endpoint(ACCESS_4),
		.flow = rig_flow_index(ACCESS_4),
		.interface = ACCESS_INTERFACE,
		.hop_limit = 64,
		.payload = rtp.bytes + rtp.length - RTP_BYTES,
		.payload_bytes = RTP_BYTES,
	};

	arm(rig, NULL);
	CONNECT(rig, ACCESS_4, .flags = RULE_LATCHING, .to_ipv6 = true);
	EXPECT_RELAYED(rig_send_through_host(rig, &datagram), .ipv6 = true);
	cr_assert_eq(rig_take_latched(rig), 1);
	cr_assert_eq(rig->latched_flow, datagram.flow);
	cr_assert_eq(rig_send(rig, &from_core)->interface, ACCESS_INTERFACE);
	rig_close(rig);
}
