#include <criterion/criterion.h>

#include "bridge/reception.h"
#include "bridge_rig.h"

/* By hand from the diagrams of RFC 3550 6.4.1, 6.5 and 6.6, RFC 6679 5 and TS 26.114 10.2.1. */
#define BLOCK      \
	"22222222" \
	"40000005" \
	"00010002" \
	"00000009" \
	"0000000a" \
	"0000000b"
#define REPORT             \
	"81c8000c11111111" \
	"0102030405060708" \
	"00000003"         \
	"00000004"         \
	"00000005" BLOCK
#define NAME               \
	"81ca000311111111" \
	"0102616200000000"
#define COUNTS     \
	"00000064" \
	"00000001" \
	"0002"     \
	"0003"     \
	"0004"     \
	"0005"
#define SUMMARY            \
	"80cf000711111111" \
	"0d000005"         \
	"22222222" COUNTS
#define FEEDBACK           \
	"88cd000711111111" \
	"22222222"         \
	"00010002" COUNTS
#define REQUESTS           \
	"80cc000311111111" \
	"33474d37"         \
	"1005"             \
	"21"               \
	"32"
#define BYE "81cb000111111111"
#define COMPOUND REPORT NAME SUMMARY FEEDBACK REQUESTS BYE

static bool parse(const char *hex, uint32_t source, struct rtcp *rtcp)
{
	const struct wire wire = wire_of_hex(hex);

	return rtcp_parse(wire.bytes, wire.size, source, rtcp);
}

Test(rtcp, a_compound_of_every_kind_is_read_and_written)
{
	struct rtcp rtcp;
	struct wire written;

	cr_assert(parse(COMPOUND, 0x22222222, &rtcp));
	cr_assert(rtcp.ntp_time == 0x0102030405060708 && rtcp.timestamp == 3 && rtcp.packets == 4);
	cr_assert(rtcp.fraction_lost == 64 && rtcp.lost == 5 && rtcp.highest_sequence == 0x10002);
	cr_assert(rtcp.jitter == 9 && rtcp.last_report == 10 && rtcp.delay_since_report == 11);
	cr_assert(rtcp.ecn.ect_0 == 100 && rtcp.ecn.ect_1 == 1 && rtcp.ecn.ce == 2);
	cr_assert(rtcp.ecn.not_ect == 3 && rtcp.ecn.lost == 4 && rtcp.ecn.duplicates == 5);
	cr_assert_eq(rtcp.adaptation.values[ADAPT_REDUNDANCY], 5);
	cr_assert_eq(rtcp.adaptation.values[ADAPT_AGGREGATION], 1);
	cr_assert_eq(rtcp.adaptation.values[ADAPT_AMR_MODE], 2);
	written.size = rtcp_write(&rtcp, written.bytes);
	assert_wire_equal(written, wire_of_hex(COMPOUND));
}

Test(rtcp, what_is_about_others_or_unknown_is_passed_over)
{
	struct rtcp rtcp;

	cr_assert(parse(COMPOUND, 0x33333333, &rtcp));
	cr_assert_not(rtcp.has_block || rtcp.has_ecn_feedback || rtcp.has_ecn_summary);
	cr_assert(parse("80cc0003111111114f54485232000000", 0, &rtcp));
	cr_assert_eq(rtcp.adaptation.types, 0);
	cr_assert(parse("80cc00031111111133474d3721f03200", 0, &rtcp));
	cr_assert_eq(rtcp.adaptation.types, 1 << ADAPT_AGGREGATION);
}

Test(rtcp, lengths_that_do_not_add_up_are_refused)
{
	const char *const faulty[] = {
		"81c9000111111111", "80c8000111111111",	  "80c9000211111111",
		"40c9000111111111", "80c900011111111100", "80c90000",
	};
	struct rtcp rtcp;

	for (size_t i = 0; i < ARRAY_SIZE(faulty); i++)
		cr_assert_not(parse(faulty[i], 0, &rtcp), "%s", faulty[i]);
}

Test(rtcp, the_longest_compound_fits)
{
	struct rtcp rtcp;
	struct wire written;

	cr_assert(parse(COMPOUND, 0x22222222, &rtcp));
	rtcp.cname.length = RTCP_MAX_CNAME_BYTES;
	rtcp.adaptation.types = UINT16_MAX;
	cr_assert_leq(rtcp_write(&rtcp, written.bytes), RTCP_MAX_BYTES);
}

static void receive(struct reception *reception, uint16_t sequence, uint64_t late_ms)
{
	const struct rtp rtp = { 1, 160 * (int16_t)sequence, sequence, .payload = NULL };

	reception_count(reception, &rtp, ECN_ECT_0, 8000,
			(1000 + 20 * (int16_t)sequence + late_ms) * NS_PER_MS);
}

Test(reception, counts_loss_and_duplicates_across_the_wrap)
{
	const uint16_t sequences[] = { 65533, 65535, 1, 0, 1, 2, 4 };
	struct reception reception = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(sequences); i++)
		receive(&reception, sequences[i], 0);
	cr_assert_eq(reception.highest_sequence, 0x10004);
	cr_assert(reception_lost(&reception) == 2 && reception.duplicates == 1);
	cr_assert_eq(reception.marks[ECN_ECT_0], 7);
	cr_assert_eq(reception_take_fraction_lost(&reception), 64);
	cr_assert_eq(reception_take_fraction_lost(&reception), 0);
	cr_assert_eq(reception_jitter_ms(&reception), 0);
}

Test(reception, jitter_settles_at_the_change_in_delay)
{
	struct reception reception = { 0 };

	for (uint16_t i = 0; i < 200; i++)
		receive(&reception, i, i % 2 ? 10 : 0);
	cr_assert_float_eq(reception.jitter_16ths / 16.0, 80, 1);
}

Test(reception, one_stray_number_changes_nothing_and_two_in_a_row_start_afresh)
{
	struct reception reception = { 0 };

	receive(&reception, 1, 0);
	receive(&reception, 9000, 0);
	receive(&reception, 3, 0);
	cr_assert(reception.received == 2 && reception_lost(&reception) == 1);
	receive(&reception, 9001, 0);
	receive(&reception, 9002, 0);
	cr_assert(reception.highest_sequence == 9002 && reception_lost(&reception) == 0);
}

static void await_report(struct bridge_rig *rig, const struct far_end *end)
{
	const size_t before = end->reports;

	for (int ms = 0; ms <= 7500 && end->reports == before; ms++)
		bridge_rig_wait(rig, 1);
	cr_assert_eq(end->reports, before + 1);
}

Test(session, a_report_tells_of_what_went_each_way)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA, 0);
	const uint64_t start_ns = rig->now_ns;

	far_report(&rig->a, (struct rtcp){ .is_sender = true,
					   .ntp_time = 0x1111222233334444,
					   .cname = { 1, "a" } });
	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	rig->a.next.sequence++;
	rig->a.next.timestamp += 320;
	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	await_report(rig, &rig->a);
	cr_assert(rig->a.report.has_block && !rig->a.report.is_sender);
	cr_assert(rig->a.report.lost == 1 && rig->a.report.last_report == 0x22223333);
	cr_assert_eq(rig->a.report.delay_since_report, ticks_of_ns(rig->now_ns - start_ns, 65536));

	if (!rig->b.reports)
		await_report(rig, &rig->b);
	cr_assert(rig->b.report.is_sender && !rig->b.report.has_block);
	cr_assert(rig->b.report.packets == 3 && rig->b.report.octets == 3 * 160);
	cr_assert(rig->b.report.ssrc == rig->a.next.ssrc && rig->b.report.cname.text[0] == 'a');
	await_report(rig, &rig->b);
	await_report(rig, &rig->b);
	cr_assert_not(rig->b.report.is_sender);
	bridge_rig_free(rig);
}

Test(session, the_time_of_one_senders_report_is_not_returned_to_another)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA, 0);

	far_report(&rig->a, (struct rtcp){ .ssrc = 7, .is_sender = true, .ntp_time = UINT64_MAX });
	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	await_report(rig, &rig->a);
	cr_assert(rig->a.report.has_block && !rig->a.report.last_report);
	bridge_rig_free(rig);
}

Test(session, reports_come_every_five_seconds_unless_they_have_no_bandwidth)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA "b=RS:0\nb=RR:0\n", 0);

	bridge_rig_wait(rig, 1000 * 5000);
	cr_assert(rig->a.reports > 920 && rig->a.reports < 1080, "%zu", rig->a.reports);
	cr_assert_eq(rig->b.reports, 0);
	bridge_rig_free(rig);
}

Test(session, bye_comes_only_from_one_who_has_been_heard)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA, 0);

	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	bridge_leave(rig->a.bridge, rig->now_ns);
	bridge_leave(rig->b.bridge, rig->now_ns);
	cr_assert(!rig->a.reports && rig->b.report.bye);
	bridge_rig_free(rig);
}
