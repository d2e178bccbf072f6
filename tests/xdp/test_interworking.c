/* TS 29.162 9.2: between IP versions, and the packets that need an answer or fragments. */
#include "table.h"

#define PADDING_THEN(next_header) next_header "\0\1\4\0\0\0\0"
#define ROUTING(segments_left)              \
	"\x11\2\0" segments_left "\0\0\0\0" \
	"0123456789abcdef"

/* clang-format off */
Test(interworking, headers_follow_tables_1_to_4)
{
	static const struct row rows[] = {
		{ "table 1", .call.to_ipv6 = true, .in.identification = 0x1234 },
		{ "table 1 although atomic fragments are on",
		  .call = { .to_ipv6 = true, .flags = RULE_ATOMIC_FRAGMENTS } },
		{ "no fragment header on what fits", .call.to_ipv6 = true, .in.may_fragment = true },
		{ "table 2", .call = { .to_ipv6 = true, .flags = RULE_ATOMIC_FRAGMENTS },
		  .in = { .may_fragment = true, .identification = 0x1234 },
		  .out = { .may_fragment = true, .identification = 0x1234 } },
		{ "table 3", .in.ipv6 = true },
		{ "the flow label is not kept", .call.to_ipv6 = true,
		  .in = { .ipv6 = true, .flip = { 3, 0x55 } } },
		{ "table 4", .in = { .ipv6 = true, .may_fragment = true, .identification = 0xabcd1234 },
		  .out = { .may_fragment = true, .identification = 0x1234 } },
		{ "tagged on both sides", .call = { .to_ipv6 = true, .path.vlan = 200 },
		  .bound_vlan = 100, .in.vlan = 100, .out.vlan = 200 },
	};

	RUN_TABLE(rows);
}

Test(interworking, options_and_extension_headers_are_skipped_unless_they_route)
{
	static const struct row rows[] = {
		{ "record route", .call.to_ipv6 = true, .in.options = BYTES("\7\7\4\0\0\0\0\0") },
		{ "options within IPv4", .in.options = BYTES("\1\1\1\0") },
		{ "forty bytes of padding",
		  .in.options = BYTES("\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1"
				      "\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1\1") },
		{ "an expired source route", .call.to_ipv6 = true,
		  .in.options = BYTES("\x83\7\x08\xc0\0\2\1\0") },
		{ "a loose source route", .call.to_ipv6 = true,
		  .in.options = BYTES("\1\x83\7\4\xc0\0\2\1"),
		  .needs_worker = true, .drop = DROP_SOURCE_ROUTED, .icmp = { 3, 5, 0 } },
		{ "a strict source route", .in.options = BYTES("\x89\7\4\xc0\0\2\1\0"),
		  .needs_worker = true, .drop = DROP_SOURCE_ROUTED, .icmp = { 3, 5, 0 } },
		{ "hop-by-hop, destination and spent routing headers",
		  .in = { .ipv6 = true, .protocol = IPPROTO_HOPOPTS,
			  .options = BYTES(PADDING_THEN("\x3c") PADDING_THEN("\x2b") ROUTING("\0")) } },
		{ "segments left",
		  .in = { .ipv6 = true, .protocol = IPPROTO_DSTOPTS,
			  .options = BYTES(PADDING_THEN("\x2b") ROUTING("\1")) },
		  .needs_worker = true, .icmp = { 4, 0, 40 + 8 + 3 } },
	};

	RUN_TABLE(rows);
}

Test(interworking, an_expired_hop_limit_is_answered_if_the_packet_was_admitted)
{
	static const struct row rows[] = {
		{ "IPv4", .call.to_ipv6 = true, .in.hop_limit = 1,
		  .needs_worker = true, .drop = DROP_TTL_EXPIRED, .icmp = { 11, 0, 0 } },
		{ "IPv6", .in = { .ipv6 = true, .hop_limit = 1, .payload_bytes = 33 },
		  .needs_worker = true, .drop = DROP_TTL_EXPIRED, .icmp = { 3, 0, 0 } },
		{ "already 0", .in = { .ipv6 = true, .flip = { 7, 64 } },
		  .needs_worker = true, .drop = DROP_TTL_EXPIRED, .icmp = { 3, 0, 0 } },
		{ "a stranger gets no answer", .call.filter = SERVER_4, .in.hop_limit = 1,
		  .drop = DROP_SOURCE_FILTERED },
	};

	RUN_TABLE(rows);
}

Test(interworking, what_is_too_big_is_fragmented_or_answered)
{
	static const struct row rows[] = {
		{ "DF, and just fits", .call.to_ipv6 = true, .in.payload_bytes = 1452 },
		{ "DF, and a byte too big", .call.to_ipv6 = true, .in.payload_bytes = 1453,
		  .needs_worker = true, .drop = DROP_TOO_BIG, .icmp = { 3, 4, 1480 } },
		{ "1280 bytes as IPv6", .call.to_ipv6 = true,
		  .in = { .may_fragment = true, .payload_bytes = 1232 } },
		{ "1281 bytes as IPv6", .call.to_ipv6 = true,
		  .in = { .may_fragment = true, .identification = 7, .payload_bytes = 1233 },
		  .needs_worker = true,
		  .out = { .may_fragment = true, .identification = 7, .fragment_bytes = 1232 } },
		{ "1281 bytes with the fragment header",
		  .call = { .to_ipv6 = true, .flags = RULE_ATOMIC_FRAGMENTS, .path.vlan = 200 },
		  .in = { .may_fragment = true, .identification = 7, .payload_bytes = 1225 },
		  .needs_worker = true,
		  .out = { .vlan = 200, .may_fragment = true, .identification = 7,
			   .fragment_bytes = 1232 } },
		{ "IPv4 onto a small link", .call = { .dscp = 46, .path.mtu = 576 },
		  .in = { .may_fragment = true, .identification = 7, .payload_bytes = 1472 },
		  .needs_worker = true,
		  .out = { .traffic_class = 0xb8, .may_fragment = true, .identification = 7,
			   .fragment_bytes = 552 } },
		{ "fragments through the kernel",
		  .call = { .to_ipv6 = true, .dscp = 46, .path.kind = PATH_KERNEL },
		  .in = { .may_fragment = true, .identification = 7, .payload_bytes = 1472 },
		  .needs_worker = true,
		  .out = { .traffic_class = 0xb8, .may_fragment = true, .identification = 7,
			   .fragment_bytes = 1232 } },
		{ "DF onto a small link", .call.path.mtu = 576, .in.payload_bytes = 549,
		  .needs_worker = true, .drop = DROP_TOO_BIG, .icmp = { 3, 4, 576 } },
		{ "IPv6 onto a smaller link", .call = { .to_ipv6 = true, .path.mtu = 1400 },
		  .in = { .ipv6 = true, .payload_bytes = 1452 },
		  .needs_worker = true, .drop = DROP_TOO_BIG, .icmp = { 2, 0, 1400 } },
		{ "IPv6 to IPv4 has 20 bytes more", .call.path.mtu = 1400,
		  .in = { .ipv6 = true, .payload_bytes = 1452 },
		  .needs_worker = true, .drop = DROP_TOO_BIG, .icmp = { 2, 0, 1420 } },
		{ "IPv6 is never told less than 1280", .call.path.mtu = 576,
		  .in = { .ipv6 = true, .payload_bytes = 1233 },
		  .needs_worker = true, .drop = DROP_TOO_BIG, .icmp = { 2, 0, 1280 } },
	};

	RUN_TABLE(rows);
}
/* clang-format on */

static void ipv6_within_1280_bytes(struct rig *rig)
{
	CONNECT(rig, ACCESS_6, .path.mtu = 1000);

	const struct outcome *outcome =
		rig_send(rig, &(struct datagram){ .ipv6 = true, .payload_bytes = 1232 });
	const uint8_t *identification = outcome->sent[0].bytes + ETH_HLEN + 4;
	const struct frame last = build_frame(
		&(struct datagram){ .may_fragment = true,
				    .identification = identification[0] << 8 | identification[1],
				    .fragment_offset = 976,
				    .payload_bytes = 1232 },
		LEAVING);

	cr_assert_eq(outcome->sent_count, 2);
	cr_assert(identification[0] || identification[1]);
	expect_frame(&outcome->sent[1], &last, "the last fragment");
}

Test(interworking, ipv6_that_cannot_be_made_smaller_is_fragmented_for_ipv4)
{
	run_every_way(ipv6_within_1280_bytes);
}

Test(interworking, icmp_errors_are_rate_limited)
{
	enum {
		PACKETS = 10 * ICMP_ERROR_BURST
	};
	struct rig *rig = rig_open();

	CONNECT(rig, ACCESS_4, .to_ipv6 = true);

	const struct frame stamped = rig_send(rig, &(struct datagram){ .hop_limit = 1 })->after_xdp;
	const uint64_t start_ns = precise_time_ns();

	for (int i = 1; i < PACKETS; i++) {
		rig->outcome.sent_count = 0;
		forwarder_take_diverted(rig->workers[0], stamped.bytes, stamped.length);
	}

	const uint64_t earned = (precise_time_ns() - start_ns) * ICMP_ERRORS_PER_S / 1000000000;
	const uint64_t sent = rig_counter(rig, COUNTER_ICMP_SENT);

	cr_assert_geq(sent, ICMP_ERROR_BURST);
	cr_assert_leq(sent, ICMP_ERROR_BURST + earned + 2);
	cr_assert_eq(sent + rig_counter(rig, COUNTER_ICMP_SUPPRESSED), PACKETS);
	cr_assert_eq(rig_drops(rig, DROP_TTL_EXPIRED), PACKETS);
	rig_close(rig);
}
