/* One IP version at a time: what is ours, what is broken, what is admitted, and how it leaves. */
#include "table.h"

/* clang-format off */
Test(packets, media_is_translated_and_otherwise_unchanged)
{
	static const struct row rows[] = {
		{ .name = "IPv4" },
		{ "IPv6", .call.to_ipv6 = true, .in.ipv6 = true },
		{ "an odd length", .in.payload_bytes = 33 },
		{ "no payload", .in.payload_bytes = NO_BYTES },
		{ "no payload over IPv6", .call.to_ipv6 = true,
		  .in = { .ipv6 = true, .payload_bytes = NO_BYTES } },
		{ "a whole MTU", .in.payload_bytes = 1472 },
		{ "not RTP", .in.payload_start = 0x0001 },
		{ "DF and identification are kept",
		  .in = { .may_fragment = true, .identification = 0x1234 },
		  .out = { .may_fragment = true, .identification = 0x1234 } },
		{ "the last hop", .in.hop_limit = 2, .out.hop_limit = 1 },
		{ "what follows the datagram is cut off", .in.extra_bytes = 40 },
		{ "back out of the same device", .call.path.device = ACCESS_DEVICE },
		{ "a tag is taken off", .bound_vlan = 100, .in.vlan = 100 },
		{ "a tag is put on", .call.path.vlan = 200, .out.vlan = 200 },
		{ "a tag with a priority is changed", .call = { .to_ipv6 = true, .path.vlan = 200 },
		  .bound_vlan = 100, .in = { .ipv6 = true, .vlan = 0xa000 | 100 }, .out.vlan = 200 },
		{ "a priority tag alone is no VLAN", .in.vlan = 0xa000 },
		{ "to an unknown neighbour", .call.path.kind = PATH_KERNEL, .needs_worker = true },
		{ "to a device that loses redirects", .call.path.kind = PATH_WORKER,
		  .needs_worker = true },
	};

	RUN_TABLE(rows);
}

Test(packets, what_is_not_for_a_media_port_goes_to_the_host_untouched)
{
	static const struct row rows[] = {
		{ "another address", .in.to = "198.51.100.2:10000", .passes = true },
		{ "another IPv6 address", .in = { .ipv6 = true, .to = "[2001:db8:b::1]:10000" },
		  .passes = true },
		{ "another device's address", .in.to = CORE_4, .passes = true },
		{ "below the range", .in.to = "198.51.100.1:9999", .passes = true },
		{ "above the range", .in.to = "198.51.100.1:10020", .passes = true },
		{ "another VLAN", .bound_vlan = 100, .in.vlan = 300, .passes = true },
		{ "SCTP", .in.protocol = IPPROTO_SCTP, .passes = true },
		{ "ICMPv6", .in = { .ipv6 = true, .protocol = IPPROTO_ICMPV6 }, .passes = true },
		{ "SCTP behind an extension header",
		  .in = { .ipv6 = true, .options = BYTES("\x84\0\1\4\0\0\0\0") }, .passes = true },
		{ "our IPv4 address mapped into IPv6", .in = { .ipv6 = true, .to = ACCESS_4 },
		  .passes = true },
		{ "another IP version", .in.flip = { 0, 0x10 }, .passes = true },
		{ "cut inside the IP header", .in.extra_bytes = -185, .passes = true },
		{ "broken, for another port", .in = { .to = "198.51.100.1:53", .extra_bytes = -1 },
		  .passes = true },
		{ "a first fragment", .in = { .may_fragment = true, .fragment_bytes = 96 },
		  .passes = true },
		{ "a later fragment that looks like UDP for us", .in.flip = { 7, 1 }, .passes = true },
		{ "a first IPv6 fragment",
		  .in = { .ipv6 = true, .may_fragment = true, .fragment_bytes = 96 }, .passes = true },
		{ "a later IPv6 fragment that looks like UDP for us",
		  .in = { .ipv6 = true, .may_fragment = true, .flip = { 43, 8 } }, .passes = true },
		{ "a jumbo frame in several buffers", .in.payload_bytes = 6000, .passes = true },
	};

	RUN_TABLE(rows);
}

Test(packets, broken_packets_for_a_media_port_are_dropped_and_counted)
{
	static const struct row rows[] = {
		{ "cut in the payload", .in.extra_bytes = -1, .drop = DROP_MALFORMED },
		{ "cut after the ports", .in.extra_bytes = -176, .drop = DROP_MALFORMED },
		{ "cut before the ports", .in.extra_bytes = -180, .drop = DROP_MALFORMED },
		{ "IPv6 cut in the payload", .in = { .ipv6 = true, .extra_bytes = -1 },
		  .drop = DROP_MALFORMED },
		{ "IPv6 cut in the UDP header", .in = { .ipv6 = true, .extra_bytes = -173 },
		  .drop = DROP_MALFORMED },
		{ "a header length of 16", .in.flip = { 0, 1 }, .drop = DROP_MALFORMED },
		{ "a UDP length too long", .in.flip = { 24, 1 }, .drop = DROP_MALFORMED },
		{ "a UDP length too short", .in.flip = { 25, 4 }, .drop = DROP_MALFORMED },
		{ "a UDP length of 0", .in.flip = { 25, 180 }, .drop = DROP_MALFORMED },
		{ "an IPv6 payload length too short", .in = { .ipv6 = true, .flip = { 5, 4 } },
		  .drop = DROP_MALFORMED },
		{ "an option of no length", .in.options = BYTES("\7\0\0\0"), .drop = DROP_MALFORMED },
		{ "an option longer than the header", .in.options = BYTES("\7\x08\4\0"),
		  .drop = DROP_MALFORMED },
		{ "from a multicast address", .in.from = "224.0.0.1:6000", .drop = DROP_MALFORMED },
		{ "from a loopback address", .in.from = "127.0.0.1:6000", .drop = DROP_MALFORMED },
		{ "from the IPv6 loopback address", .in = { .ipv6 = true, .from = "[::1]:6000" },
		  .drop = DROP_MALFORMED },
		{ "from IPv4 mapped into IPv6", .in = { .ipv6 = true, .from = PHONE_4 },
		  .drop = DROP_MALFORMED },
		{ "a wrong header checksum", .in.flip = { 10, 1 }, .drop = DROP_BAD_CHECKSUM },
		{ "a wrong header checksum over options",
		  .in = { .options = BYTES("\1\1\1\1"), .flip = { 23, 1 } },
		  .drop = DROP_BAD_CHECKSUM },
		{ "IPv6 without a checksum", .in = { .ipv6 = true, .checksum = ZERO },
		  .drop = DROP_BAD_CHECKSUM },
	};

	RUN_TABLE(rows);
}

Test(packets, the_filter_and_the_gate_decide_what_is_admitted)
{
	static const struct row rows[] = {
		{ "a port not in use", .in.to = "198.51.100.1:10019", .drop = DROP_UNKNOWN_PORT },
		{ "a reserved port", .call = { .deaf = true, .refusal = DROP_RTCP_OFF },
		  .drop = DROP_RTCP_OFF },
		{ "the filter's source, which need not be the destination", .call.filter = PHONE_4 },
		{ "another port", .call.filter = "198.51.100.7:6002", .drop = DROP_SOURCE_FILTERED },
		{ "another address", .call.filter = "198.51.100.6:6000",
		  .drop = DROP_SOURCE_FILTERED },
		{ "inside the mask", .call = { .filter = "198.51.100.0:6000", .filter_bits = 125 } },
		{ "outside the mask", .call = { .filter = "198.51.100.0:6000", .filter_bits = 126 },
		  .drop = DROP_SOURCE_FILTERED },
		{ "inside an IPv6 mask", .call = { .filter = "[2001:db8:b::]:6000", .filter_bits = 47 },
		  .in.ipv6 = true },
		{ "outside an IPv6 mask", .call = { .filter = "[2001:db8:b::]:6000", .filter_bits = 48 },
		  .in.ipv6 = true, .drop = DROP_SOURCE_FILTERED },
		{ "the top of a port range",
		  .call = { .filter = "198.51.100.7:5000", .filter_port_high = 6000 } },
		{ "above a port range",
		  .call = { .filter = "198.51.100.7:5000", .filter_port_high = 5999 },
		  .drop = DROP_SOURCE_FILTERED },
		{ "a closed gate", .call.refusal = DROP_GATE_CLOSED, .drop = DROP_GATE_CLOSED },
		{ "the filter comes before the gate",
		  .call = { .filter = SERVER_4, .refusal = DROP_GATE_CLOSED },
		  .drop = DROP_SOURCE_FILTERED },
		{ "a peer that has not latched",
		  .call = { .flags = RULE_PEER_LATCHING, .refusal = DROP_NOT_LATCHED },
		  .drop = DROP_NOT_LATCHED },
		{ "no route", .call.unrouted = true, .drop = DROP_NO_ROUTE },
		{ "a silent neighbour", .call.path.kind = PATH_NO_NEIGHBOUR, .drop = DROP_NO_NEIGHBOUR },
		{ "the lowest RTCP type", .call.flags = RULE_RTCP_DISCARD, .in.payload_start = 0x80c0,
		  .drop = DROP_RTCP_OFF },
		{ "the highest RTCP type", .call.flags = RULE_RTCP_DISCARD, .in.payload_start = 0x81df,
		  .drop = DROP_RTCP_OFF },
		{ "RTP type 63, marked", .call.flags = RULE_RTCP_DISCARD, .in.payload_start = 0x80bf },
		{ "RTP type 96, marked", .call.flags = RULE_RTCP_DISCARD, .in.payload_start = 0x80e0 },
		{ "not RTP version 2", .call.flags = RULE_RTCP_DISCARD, .in.payload_start = 0x00c8 },
	};

	RUN_TABLE(rows);
}

Test(packets, marking_sets_or_copies_the_code_point_and_keeps_ecn)
{
	static const struct row rows[] = {
		{ "set", .call.dscp = 46, .in.traffic_class = 0x21, .out.traffic_class = 0xb9 },
		{ "set over IPv6", .call = { .to_ipv6 = true, .dscp = 46 },
		  .in = { .ipv6 = true, .traffic_class = 0x23 }, .out.traffic_class = 0xbb },
		{ "set to 0", .in.traffic_class = 0xba, .out.traffic_class = 0x02 },
		{ "copied", .call = { .flags = RULE_COPY_DSCP, .dscp = 46 },
		  .in.traffic_class = 0x89, .out.traffic_class = 0x89 },
		{ "copied to IPv6", .call = { .to_ipv6 = true, .flags = RULE_COPY_DSCP },
		  .in.traffic_class = 0x89, .out.traffic_class = 0x89 },
		{ "copied to IPv4", .call.flags = RULE_COPY_DSCP,
		  .in = { .ipv6 = true, .traffic_class = 0x89 }, .out.traffic_class = 0x89 },
		{ "zeroed between versions",
		  .call = { .to_ipv6 = true, .flags = RULE_COPY_DSCP | RULE_ZERO_TRAFFIC_CLASS },
		  .in.traffic_class = 0x89 },
		{ "not zeroed within a version", .call.flags = RULE_COPY_DSCP | RULE_ZERO_TRAFFIC_CLASS,
		  .in.traffic_class = 0x89, .out.traffic_class = 0x89 },
		{ "set although zeroed", .call = { .flags = RULE_ZERO_TRAFFIC_CLASS, .dscp = 46 },
		  .in = { .ipv6 = true, .traffic_class = 0x88 }, .out.traffic_class = 0xb8 },
	};

	RUN_TABLE(rows);
}

Test(packets, ecn_bits_are_cleared_unless_enabled)
{
	static const struct row rows[] = {
		{ "with a code point set", .call = { .clears_ecn = true, .dscp = 46 },
		  .in.traffic_class = 0x23, .out.traffic_class = 0xb8 },
		{ "with one copied", .call = { .clears_ecn = true, .flags = RULE_COPY_DSCP },
		  .in.traffic_class = 0x8a, .out.traffic_class = 0x88 },
		{ "over IPv6", .call = { .clears_ecn = true, .to_ipv6 = true, .flags = RULE_COPY_DSCP },
		  .in = { .ipv6 = true, .traffic_class = 0x89 }, .out.traffic_class = 0x88 },
	};

	RUN_TABLE(rows);
}

#define RENUMBERING { CONVERSION_RENUMBER, { 96, 97, 0, 72 }, { 97, 96, 110, 100 } }

Test(packets, payload_types_are_renumbered_once_and_the_checksum_stays_right)
{
	static const struct row rows[] = {
		{ "first of the table", .call.conversion = RENUMBERING,
		  .in.payload_start = 0x8060, .out.payload_start = 0x8061 },
		{ "marked", .call.conversion = RENUMBERING,
		  .in.payload_start = 0x80e1, .out.payload_start = 0x80e0 },
		{ "type 0", .call.conversion = RENUMBERING,
		  .in.payload_start = 0x8000, .out.payload_start = 0x806e },
		{ "last of the table", .call.conversion = RENUMBERING,
		  .in.payload_start = 0x8048, .out.payload_start = 0x8064 },
		{ "to IPv6", .call = { .to_ipv6 = true, .conversion = RENUMBERING },
		  .in.payload_start = 0x8060, .out.payload_start = 0x8061 },
		{ "without a checksum", .call.conversion = RENUMBERING,
		  .in = { .payload_start = 0x8060, .checksum = ZERO },
		  .out = { .payload_start = 0x8061, .checksum = ZERO } },
		{ "with an unfinished one", .call.conversion = RENUMBERING,
		  .in = { .payload_start = 0x8060, .checksum = UNFINISHED }, .out.payload_start = 0x8061 },
		{ "a wrong one stays wrong", .call.conversion = RENUMBERING,
		  .in = { .payload_start = 0x8060, .checksum = OFF_BY_ONE },
		  .out = { .payload_start = 0x8061, .checksum = OFF_BY_ONE } },
		{ "not in the table", .call.conversion = RENUMBERING, .in.payload_start = 0x8062 },
		{ "RTCP", .call.conversion = RENUMBERING, .in.payload_start = 0x80c8 },
		{ "not RTP version 2", .call.conversion = RENUMBERING, .in.payload_start = 0x0060 },
		{ "shorter than an RTP header", .call.conversion = RENUMBERING,
		  .in = { .payload_start = 0x8060, .payload_bytes = 11 } },
	};

	RUN_TABLE(rows);
}
/* clang-format on */

Test(packets, a_frame_from_our_own_address_is_dropped_and_a_broadcast_draws_no_icmp)
{
	struct rig *rig = rig_open();
	struct frame broadcast = build_frame(&(struct datagram){ .hop_limit = 1 }, ARRIVING);

	CONNECT(rig, ACCESS_4);
	CONNECT(rig, ACCESS_6);
	cr_assert_eq(DROP_OF(rig, .from = "198.51.100.1:5353"), DROP_MALFORMED);
	cr_assert_eq(DROP_OF(rig, .ipv6 = true, .from = "[2001:db8:a::1]:5353"), DROP_MALFORMED);
	memset(broadcast.bytes, 0xff, ETH_ALEN);
	cr_assert_eq(rig_send_frame(rig, &broadcast)->drop, DROP_TTL_EXPIRED);
	cr_assert_eq(rig->outcome.sent_count, 0);
	rig_close(rig);
}
