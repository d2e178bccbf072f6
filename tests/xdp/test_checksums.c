#include "table.h"

enum {
	IPV4_CHECKSUM_OFFSET = ETH_HLEN + 20 + 6,
	IPV6_CHECKSUM_OFFSET = ETH_HLEN + 40 + 6
};

/* clang-format off */
Test(checksums, absent_unfinished_and_wrong_ones_are_each_treated_as_such)
{
	static const struct row rows[] = {
		{ "absent within IPv4", .in.checksum = ZERO, .out.checksum = ZERO },
		{ "absent towards IPv6", .call.to_ipv6 = true, .in.checksum = ZERO },
		{ "absent, with no payload", .call.to_ipv6 = true,
		  .in = { .checksum = ZERO, .payload_bytes = NO_BYTES } },
		{ "absent, behind options", .call.to_ipv6 = true,
		  .in = { .checksum = ZERO, .options = BYTES("\1\1\1\0"), .payload_bytes = 65 } },
		{ "unfinished", .in.checksum = UNFINISHED },
		{ "unfinished IPv6", .call.to_ipv6 = true, .in = { .ipv6 = true, .checksum = UNFINISHED } },
		{ "unfinished, one byte", .in = { .checksum = UNFINISHED, .payload_bytes = 1 } },
		{ "unfinished, 64 bytes", .in = { .checksum = UNFINISHED, .payload_bytes = 64 } },
		{ "unfinished, a page", .call.path.mtu = 9000,
		  .in = { .checksum = UNFINISHED, .payload_bytes = 3001 } },
		{ "wrong", .in.checksum = OFF_BY_ONE, .out.checksum = OFF_BY_ONE },
		{ "wrong towards IPv6", .call.to_ipv6 = true, .in.checksum = OFF_BY_ONE,
		  .out.checksum = OFF_BY_ONE },
	};

	RUN_TABLE(rows);
}
/* clang-format on */

static uint16_t checksum_of(struct datagram datagram, enum direction direction)
{
	const struct frame frame = build_frame(&datagram, direction);
	const uint8_t *at =
		frame.bytes + (datagram.ipv6 ? IPV6_CHECKSUM_OFFSET : IPV4_CHECKSUM_OFFSET);

	return at[0] << 8 | at[1];
}

/* The first two bytes of a payload that give the datagram this checksum. */
static uint16_t start_for_checksum(struct datagram datagram, enum direction direction,
				   uint16_t wanted)
{
	datagram.payload_start = 0xffff;
	datagram.payload_start = (checksum_of(datagram, direction) + 0xffffu - wanted) % 0xffff;
	cr_assert_eq(checksum_of(datagram, direction), wanted);
	return datagram.payload_start;
}

static void computed_zero(struct rig *rig)
{
	const uint16_t start =
		start_for_checksum((struct datagram){ .ipv6 = true }, LEAVING, 0xffff);

	CONNECT(rig, ACCESS_4, .to_ipv6 = true);
	for (enum udp_checksum checksum = RIGHT; checksum <= UNFINISHED; checksum++) {
		const struct datagram in = { .payload_start = start, .checksum = checksum };

		EXPECT_RELAYED(rig_send(rig, &in), .ipv6 = true, .payload_start = start);
	}
	cr_assert_eq(rig_counter(rig, COUNTER_CHECKSUMS_GENERATED), 1);
	cr_assert_eq(rig_counter(rig, COUNTER_CHECKSUMS_FINISHED), 1);
}

Test(checksums, a_computed_zero_is_sent_as_ffff_and_computing_is_counted)
{
	run_every_way(computed_zero);
}

Test(checksums, generic_mode_leaves_unfinished_what_is_really_unfinished)
{
	const struct datagram unfinished = { .checksum = UNFINISHED };
	const uint16_t start = start_for_checksum((struct datagram){}, ARRIVING,
						  checksum_of(unfinished, ARRIVING));
	struct rig *rig = rig_open();

	rig_binding(rig, ADDRESS_ACCESS_4)->flags = BINDING_GENERIC;
	CONNECT(rig, ACCESS_4, .to_ipv6 = true);
	EXPECT_RELAYED(rig_send(rig, &unfinished), .ipv6 = true, .checksum = UNFINISHED);
	EXPECT_RELAYED(rig_send(rig, &(struct datagram){ .payload_start = start }), .ipv6 = true,
		       .payload_start = start);

	/* A worker gets a copy, which has forgotten. */
	CONNECT(rig, ACCESS_4, .to_ipv6 = true, .flags = RULE_SLOW_PATH);
	EXPECT_RELAYED(rig_send(rig, &unfinished), .ipv6 = true);
	rig_close(rig);
}
