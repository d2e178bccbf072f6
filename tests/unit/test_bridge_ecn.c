#include <criterion/criterion.h>

#include "bridge/ecn_endpoint.h"
#include "bridge_rig.h"

#define ENDPOINT BRIDGE_ECN_ENDPOINT
#define TRANSPARENT BRIDGE_ECN_TRANSPARENT

enum {
	RECOVERY_PACKETS = ECN_RECOVERY_MS / 20,
};

static void talk(struct bridge_rig *rig, struct far_end *end, int packets, enum ecn_mark mark)
{
	while (packets--)
		far_speak(rig, end, 2, NO_CMR, mark);
}

/* The CMR that the next packet from the other side brings. */
static unsigned int cmr_for(struct bridge_rig *rig, struct far_end *end)
{
	talk(rig, end->other, 1, ECN_ECT_0);
	return far_delivery(end, -1)->payload[0] >> 4;
}

static void ask(struct bridge_rig *rig, struct far_end *end, enum adaptation_type type,
		uint16_t value)
{
	struct rtcp rtcp = { .adaptation.types = 1 << type };

	rtcp.adaptation.values[type] = value;
	far_report(end, rtcp);
	bridge_rig_wait(rig, 100);
}

Test(ecn_endpoint, each_congestion_event_is_one_step_down_and_calm_goes_back_up)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, ENDPOINT, WIDE, 0);

	cr_assert_eq(cmr_for(rig, &rig->a), NO_CMR);
	talk(rig, &rig->a, 5, ECN_CE);
	cr_assert_eq(cmr_for(rig, &rig->a), 1);
	talk(rig, &rig->a, 30, ECN_CE);
	cr_assert_eq(cmr_for(rig, &rig->a), 0);
	for (unsigned int mode = 0; mode <= 8; mode++) {
		talk(rig, &rig->a, RECOVERY_PACKETS - 5, ECN_ECT_0);
		cr_assert_eq(cmr_for(rig, &rig->a), mode);
		talk(rig, &rig->a, 4, ECN_ECT_0);
	}
	cr_assert_eq(cmr_for(rig, &rig->a), NO_CMR);
	cr_assert_eq(rig->a.requests.types, 0, "RTCP requests were not allowed");
	bridge_rig_free(rig);
}

Test(ecn_endpoint, a_mark_on_silence_or_a_digit_counts_from_the_next_speech)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, ENDPOINT, WIDE, 0);

	far_speak(rig, &rig->a, WIDE_SID, NO_CMR, ECN_CE);
	cr_assert_eq(cmr_for(rig, &rig->a), NO_CMR);
	talk(rig, &rig->a, 20, ECN_ECT_0);
	cr_assert_eq(cmr_for(rig, &rig->a), 1);
	far_send(&rig->a, 100, wire_of_hex("010a0140"), ECN_CE);
	talk(rig, &rig->a, 1, ECN_ECT_0);
	cr_assert_eq(cmr_for(rig, &rig->a), 0);
	bridge_rig_free(rig);
}

Test(ecn_endpoint, a_request_of_the_other_side_does_not_undo_congestion_nor_the_reverse)
{
	struct bridge_rig *rig =
		bridge_rig_new(WIDE TAKES_REQUESTS, ENDPOINT, WIDE TAKES_REQUESTS, 0);
	const uint16_t *asked = &rig->a.requests.values[ADAPT_AMR_MODE];

	talk(rig, &rig->a, 1, ECN_CE);
	cr_assert_eq(*asked, 1);
	ask(rig, &rig->b, ADAPT_AMR_MODE, 8);
	cr_assert(*asked == 1 && cmr_for(rig, &rig->a) == 1);
	ask(rig, &rig->b, ADAPT_AMR_MODE, 0);
	cr_assert(*asked == 0 && cmr_for(rig, &rig->a) == 0);
	talk(rig, &rig->a, 2 * RECOVERY_PACKETS, ECN_ECT_0);
	cr_assert_eq(*asked, 0);
	ask(rig, &rig->b, ADAPT_AMR_MODE, NO_CMR);
	cr_assert(*asked == 3 && cmr_for(rig, &rig->a) == 3);
	bridge_rig_free(rig);
}

Test(ecn_endpoint, a_request_by_rtcp_goes_on_in_payloads_and_one_for_no_mode_is_ignored)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE TAKES_REQUESTS, ENDPOINT, WIDE, 0);

	ask(rig, &rig->a, ADAPT_AMR_MODE, 1);
	cr_assert_eq(cmr_for(rig, &rig->b), 1);
	ask(rig, &rig->a, ADAPT_AMR_MODE, 12);
	ask(rig, &rig->a, ADAPT_AGGREGATION, 1);
	cr_assert_eq(cmr_for(rig, &rig->b), 1);
	cr_assert_eq(rig->b.requests.types, 0);
	bridge_rig_free(rig);
}

Test(ecn_endpoint, our_encoder_obeys_requests_for_mode_and_aggregation)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE TAKES_REQUESTS, ENDPOINT, PCMA, 0);
	struct wire loud = { .size = 320 };

	ask(rig, &rig->a, ADAPT_AMR_MODE, 1);
	ask(rig, &rig->a, ADAPT_AMR_MODE, 12);
	ask(rig, &rig->a, ADAPT_AGGREGATION, 1);
	for (size_t i = 0; i < loud.size; i++)
		loud.bytes[i] = i * 37;
	far_send(&rig->b, 8, loud, ECN_NOT_ECT);
	cr_assert_eq(rig->a.received, 1);
	cr_assert_arr_eq(far_delivery(&rig->a, 0)->payload, "\xf0\x8c\x0c", 3);
	cr_assert_eq(far_delivery(&rig->a, 0)->mark, ECN_ECT_0);
	bridge_rig_free(rig);
}

Test(ecn_endpoint, unmarked_packets_are_one_failure_unless_the_far_end_only_reads)
{
	struct bridge_rig *rig = bridge_rig_new(
		WIDE, ENDPOINT, WIDE "a=ecn-capable-rtp: leap mode=readonly\n", ENDPOINT);

	talk(rig, &rig->a, ECN_FAILURE_PACKETS - 1, ECN_NOT_ECT);
	talk(rig, &rig->a, 1, ECN_ECT_1);
	talk(rig, &rig->a, ECN_FAILURE_PACKETS - 1, ECN_NOT_ECT);
	cr_assert_eq(rig->a.failures, 0);
	talk(rig, &rig->a, 100, ECN_NOT_ECT);
	talk(rig, &rig->b, 100, ECN_NOT_ECT);
	cr_assert(rig->a.failures == 1 && !rig->b.failures);
	cr_assert_eq(rig->a.failure.kind, BRIDGE_EVENT_ECN_BROKE);
	cr_assert_eq(rig->a.failure.ssrc, rig->a.next.ssrc);
	bridge_rig_free(rig);
}

static struct rtcp block(uint32_t source, uint32_t highest_sequence)
{
	return (struct rtcp){ .has_report = true,
			      .has_block = true,
			      .source = source,
			      .highest_sequence = highest_sequence };
}

Test(ecn_endpoint, marks_that_the_path_clears_end_the_marking)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, ENDPOINT, WIDE, 0);
	struct rtcp rtcp = block(rig->b.next.ssrc, 60);

	rtcp.has_ecn_summary = true;
	rtcp.ecn.not_ect = 60;
	talk(rig, &rig->b, 60, ECN_NOT_ECT);
	cr_assert_eq(far_delivery(&rig->a, -1)->mark, ECN_ECT_0);
	far_report(&rig->a, rtcp);
	far_report(&rig->a, rtcp);
	cr_assert(rig->a.failures == 1 && rig->a.failure.kind == BRIDGE_EVENT_ECN_NOT_BEGUN);
	talk(rig, &rig->b, 1, ECN_ECT_0);
	cr_assert_eq(far_delivery(&rig->a, -1)->mark, ECN_NOT_ECT);
	bridge_rig_free(rig);
}

static enum ecn_verdict judge(struct ecn_endpoint *endpoint, struct rtcp rtcp, uint32_t sent)
{
	return ecn_endpoint_check_report(endpoint, &rtcp, sent);
}

Test(ecn_endpoint, reports_that_get_no_further_show_that_marked_packets_are_dropped)
{
	struct ecn_endpoint endpoint;

	ecn_endpoint_start(&endpoint);
	cr_assert_eq(judge(&endpoint, (struct rtcp){ .has_report = true }, 49), ECN_NO_NEWS);
	cr_assert_eq(judge(&endpoint, (struct rtcp){ .has_report = true }, 50),
		     ECN_FAILED_AT_START);
	ecn_endpoint_start(&endpoint);
	cr_assert_eq(judge(&endpoint, block(1, 100), 100), ECN_NO_NEWS);
	cr_assert_eq(judge(&endpoint, block(1, 200), 200), ECN_NO_NEWS);
	cr_assert_eq(judge(&endpoint, block(1, 200), 200), ECN_NO_NEWS);
	cr_assert_eq(judge(&endpoint, block(1, 200), 300), ECN_FAILED_IN_USE);
}

Test(ecn_endpoint, an_empty_report_with_a_request_a_bye_or_a_new_ssrc_is_no_failure)
{
	const struct rtcp empty[] = {
		{ .has_report = true, .source = 1, .adaptation.types = 1 << ADAPT_AMR_MODE },
		{ .has_report = true, .source = 1, .bye = true },
		{ .has_report = true, .source = 2 },
	};
	struct ecn_endpoint endpoint;

	ecn_endpoint_start(&endpoint);
	judge(&endpoint, block(1, 100), 100);
	for (size_t i = 0; i < ARRAY_SIZE(empty); i++)
		cr_assert_eq(judge(&endpoint, empty[i], 300), ECN_NO_NEWS, "report %zu", i);
}

/* RFC 6679 8.2 */
Test(ecn_transparent, congestion_shows_on_each_part_of_a_packet_and_on_what_it_is_joined_to)
{
	struct bridge_rig *rig =
		bridge_rig_new(PCMA "a=ptime:40\n", TRANSPARENT, PCMA "a=ptime:20\n", TRANSPARENT);

	far_send(&rig->a, 8, (struct wire){ .size = 320 }, ECN_CE);
	cr_assert(far_delivery(&rig->b, 0)->mark == ECN_CE &&
		  far_delivery(&rig->b, 1)->mark == ECN_CE);
	for (int i = 0; i < 4; i++, rig->b.next.timestamp += 160)
		far_send(&rig->b, 8, (struct wire){ .size = 160 }, i ? ECN_ECT_1 : ECN_CE);
	cr_assert_eq(far_delivery(&rig->a, 0)->mark, ECN_CE);
	cr_assert_eq(far_delivery(&rig->a, 1)->mark, ECN_ECT_1);
	bridge_rig_free(rig);
}
