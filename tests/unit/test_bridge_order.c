#include <criterion/criterion.h>
#include <stdio.h>

#include "bridge/jitter_buffer.h"
#include "bridge/numbering.h"

#define MS NS_PER_MS

/* `played` lists sequence numbers, with a dash for each packet that was given up. */
struct player {
	struct jitter_buffer buffer;
	char played[256];
};

static void play(void *owner, const struct rtp *rtp, unsigned int lost, uint64_t now_ns)
{
	char *end = strchr(((struct player *)owner)->played, 0);

	(void)now_ns;
	cr_assert_eq(read_16(rtp->payload), rtp->sequence);
	snprintf(end, 32, "%.*s%u ", (int)lost, "------------", rtp->sequence);
}

static bool put_from(struct player *player, uint32_t ssrc, uint16_t sequence, uint64_t now_ms)
{
	uint8_t payload[2];
	const struct rtp rtp = { ssrc, .sequence = sequence, .payload = payload,
				 .payload_bytes = sizeof(payload) };

	player->buffer.play = play;
	player->buffer.owner = player;
	write_16(payload, sequence);
	return jitter_buffer_put(&player->buffer, &rtp, now_ms * MS);
}

static bool put(struct player *player, uint16_t sequence, uint64_t now_ms)
{
	return put_from(player, 1, sequence, now_ms);
}

Test(jitter_buffer, packets_are_put_in_order_across_the_wrap_and_only_once)
{
	struct player player = { 0 };

	cr_assert(put(&player, 65534, 0) && put(&player, 1, 1) && put(&player, 0, 2));
	cr_assert_not(put(&player, 1, 3));
	cr_assert_str_eq(player.played, "65534 ");
	cr_assert(put(&player, 65535, 4) && put(&player, 2, 5));
	cr_assert_not(put(&player, 0, 6));
	cr_assert_str_eq(player.played, "65534 65535 0 1 2 ");
	cr_assert_eq(jitter_buffer_deadline_ns(&player.buffer), UINT64_MAX);
}

Test(jitter_buffer, a_gap_is_given_up_and_a_late_packet_lengthens_the_next_wait)
{
	struct player player = { 0 };

	put(&player, 1, 0);
	put(&player, 3, 40);
	jitter_buffer_expire(&player.buffer, (40 + JITTER_MIN_WAIT_MS) * MS - 1);
	cr_assert_str_eq(player.played, "1 ");
	jitter_buffer_expire(&player.buffer, (40 + JITTER_MIN_WAIT_MS) * MS);
	cr_assert_str_eq(player.played, "1 -3 ");
	cr_assert_not(put(&player, 2, 100));
	put(&player, 5, 200);
	cr_assert_eq(jitter_buffer_deadline_ns(&player.buffer), 270 * MS);
	player.buffer.jitter_ms = 1000;
	cr_assert_eq(jitter_buffer_wait_ns(&player.buffer), JITTER_MAX_WAIT_MS * MS);
}

Test(jitter_buffer, what_does_not_fit_pushes_out_what_waits)
{
	struct player player = { 0 };

	put(&player, 1, 0);
	put(&player, 3, 0);
	put(&player, 9, 0);
	put(&player, 11, 0);
	cr_assert_str_eq(player.played, "1 -3 ");
	put(&player, 22, 0);
	cr_assert_str_eq(player.played, "1 -3 -----9 -11 ----------22 ");
}

Test(jitter_buffer, a_sender_that_starts_again_is_followed_at_once)
{
	struct player player = { 0 };

	put(&player, 1000, 0);
	put(&player, 1002, 0);
	put_from(&player, 2, 999, 0);
	put_from(&player, 2, 7, 0);
	cr_assert_str_eq(player.played, "1000 -1002 999 7 ");
}

Test(jitter_buffer, a_stray_number_costs_only_a_few_packets)
{
	struct player player = { 0 };

	put(&player, 90, 0);
	for (int sequence = 1; sequence <= JITTER_SLOTS + 2; sequence++)
		put(&player, sequence, 0);
	cr_assert_str_eq(player.played, "90 9 10 ");
}

static bool place(struct numbering *numbering, uint32_t ssrc, uint32_t timestamp, uint64_t now_ms)
{
	const struct rtp rtp = { ssrc, timestamp, .sequence = 77 };

	return numbering_place(numbering, &rtp, 16000, 8000, now_ms * MS);
}

Test(numbering, starts_as_the_senders_and_follows_it_across_the_wrap)
{
	struct numbering numbering = { 0 };

	cr_assert_not(place(&numbering, 5, -160U, 0));
	cr_assert(numbering.ssrc == 5 && numbering.next_sequence == 77);
	cr_assert_eq(numbering.timestamp, -160U);
	cr_assert(place(&numbering, 5, 480, 3));
	cr_assert_eq(numbering.timestamp, 160);
	cr_assert(place(&numbering, 5, 480 + 60 * 16000, 60000), "a long pause is no leap");
	cr_assert_eq(numbering.timestamp, 160 + 60 * 8000);
	cr_assert_eq(numbering_now(&numbering, 60500 * MS), numbering.timestamp + 4000);
}

Test(numbering, a_new_source_or_a_leap_is_placed_by_the_time_that_has_passed)
{
	struct numbering numbering = { 0 };

	place(&numbering, 5, 1000, 0);
	cr_assert_not(place(&numbering, 6, 1320, 58));
	cr_assert_eq(numbering.timestamp, 1000 + 3 * 160);
	cr_assert_not(place(&numbering, 6, 1 << 30, 59));
	cr_assert_eq(numbering.timestamp, 1000 + 4 * 160);
	cr_assert_not(place(&numbering, 6, 0, 79));
	cr_assert_eq(numbering.timestamp, 1000 + 5 * 160);
	cr_assert_eq(numbering.ssrc, 5);
}
