#include <criterion/criterion.h>
#include <event2/buffer.h>

#include "stream/text_receiver.h"
#include "stream/text_sender.h"

#define START_MS 100000

static const struct text_format RED = { true, true, 98, 100, 2, 30 };
static const struct text_format BARE = { true, false, 98, 0, 0, 30 };

struct packet {
	uint8_t data[TEXT_MAX_PACKET_BYTES];
	size_t bytes;
};

static struct text_sender sender = { .ssrc = 7, .sequence = 65534 };
static struct text_receiver receiver;
static struct evbuffer *waiting, *received;

static void set_up(void)
{
	waiting = evbuffer_new();
	received = evbuffer_new();
}

static void tear_down(void)
{
	evbuffer_free(waiting);
	evbuffer_free(received);
}

TestSuite(text, .init = set_up, .fini = tear_down);

static struct packet type(const struct text_format *format, const char *text, uint64_t after_ms)
{
	struct packet packet;

	evbuffer_add(waiting, text, strlen(text));
	packet.bytes = text_sender_run(&sender, format, waiting, START_MS + after_ms, packet.data);
	return packet;
}

static void expect_packet(struct packet packet, bool marker, struct span payload)
{
	struct rtp rtp;

	cr_assert(rtp_parse(packet.data, packet.bytes, &rtp));
	cr_assert_eq(rtp.marker, marker);
	cr_assert(span_equal((struct span){ (char *)rtp.payload, rtp.payload_bytes }, payload));
}

static void expect_received(const char *text)
{
	char found[256] = "";

	evbuffer_remove(received, found, sizeof(found) - 1);
	cr_assert_str_eq(found, text);
}

static bool take(struct span packet)
{
	struct rtp rtp;

	cr_assert(rtp_parse((const uint8_t *)packet.data, packet.length, &rtp));
	return text_receiver_take(&receiver, &RED, &rtp, START_MS, received);
}

/* Sends one letter a packet, from "a" on, and delivers the packets that `order` names. */
static void deliver(const struct text_format *format, const char *order)
{
	struct packet packets[26];

	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		packets[i] = type(format, (char[]){ 'a' + i, 0 }, i * TEXT_INTERVAL_MS);
	for (; *order; order++) {
		const struct packet *packet = &packets[*order - 'a'];

		cr_assert(take((struct span){ (const char *)packet->data, packet->bytes }));
	}
}

Test(text, the_format_is_read_from_a_description)
{
	struct text_format format;
	struct failure failure;
	struct sdp sdp;

	cr_assert(
		sdp_parse(SPAN("v=0\nm=text 9 RTP/AVP 100 98\na=rtpmap:98 T140/1000\n"
			       "a=fmtp:98 cps=20\na=rtpmap:100 red/1000\na=fmtp:100 98/98/98/98\n"),
			  &sdp, &failure));
	text_format_read(&sdp, &format);
	cr_assert(format.has_red && format.t140_type == 98 && format.red_type == 100);
	cr_assert(format.generations == 3 && format.characters_per_s == 20);
}

Test(text, text_is_buffered_for_300_ms_and_sent_three_times)
{
	expect_packet(type(&RED, "H", 0), true, SPAN("\xe2\xff\xfc\0\xe2\xff\xfc\0bH"));
	cr_assert_eq(type(&RED, "i", 100).bytes, 0);
	cr_assert_eq(type(&RED, "!", 299).bytes, 0);
	expect_packet(type(&RED, "", 300), false, SPAN("\xe2\xff\xfc\0\xe2\x04\xb0\1bHi!"));
	expect_packet(type(&RED, "", 600), false, SPAN("\xe2\x09\x60\1\xe2\x04\xb0\2bHi!"));
	expect_packet(type(&RED, "", 900), false, SPAN("\xe2\x09\x60\2\xe2\x04\xb0\0bi!"));
	cr_assert_eq(type(&RED, "", 1200).bytes, 0);
	expect_packet(type(&RED, "?", 60000), true, SPAN("\xe2\xff\xfc\0\xe2\xff\xfc\0b?"));
}

Test(text, a_block_holds_whole_and_valid_characters)
{
	expect_packet(type(&BARE, "\xc0x\xe2\x82", 0), true, SPAN(TEXT_MISSING "x"));
	expect_packet(type(&BARE, "\xac", 300), false, SPAN("€"));
	expect_packet(type(&BARE, "", 600), false, SPAN(""));
	cr_assert_eq(type(&BARE, "", 900).bytes, 0);
}

Test(text, no_ten_seconds_carry_more_than_cps_allows)
{
	size_t bytes = 0;

	for (int i = 0; i < 1000; i++)
		evbuffer_add(waiting, "€", strlen("€"));
	for (uint64_t ms = 0; ms < 30000; ms += 100) {
		bytes += (type(&BARE, "", ms).bytes ?: RTP_HEADER_BYTES) - RTP_HEADER_BYTES;
		if (ms % 10000 == 9900)
			cr_assert_eq(bytes / strlen("€"), (ms / 10000 + 1) * 300);
	}
}

Test(text, redundancy_mends_two_lost_packets_and_copies_are_dropped)
{
	deliver(&RED, "cffadi");
	expect_received("abcdefghi");
	cr_assert_eq(receiver.deadline_ms, 0);
}

Test(text, a_late_packet_is_waited_for)
{
	deliver(&BARE, "adcb");
	expect_received("abcd");
}

Test(text, each_lost_block_is_marked_after_a_second)
{
	deliver(&RED, "af");
	text_receiver_run(&receiver, START_MS + 999, received);
	expect_received("a");
	text_receiver_run(&receiver, receiver.deadline_ms, received);
	expect_received(TEXT_MISSING TEXT_MISSING "def");
}

Test(text, a_gap_is_given_up_when_too_much_waits_behind_it)
{
	deliver(&BARE, "acdefghij");
	expect_received("a" TEXT_MISSING "cdefghij");
}

#define PACKET(type, sequence, ssrc, payload) \
	SPAN("\x80" type sequence "\0\0\0\0\0\0\0" ssrc payload)

Test(text, a_jump_is_marked_once_and_a_new_source_not_at_all)
{
	cr_assert(take(PACKET("b", "\0\1", "1", "x")));
	cr_assert(take(PACKET("b", "\7\1", "1", "y")));
	cr_assert(take(PACKET("b", "\0\1", "2", "z")));
	expect_received("x" TEXT_MISSING "yz");
}

Test(text, broken_packets_are_refused_and_broken_characters_marked)
{
	cr_assert_not(take(PACKET("c", "\0\1", "1", "x")));
	cr_assert_not(take(PACKET("d", "\0\1", "1", "")));
	cr_assert_not(take(PACKET("d", "\0\1", "1", "\xe2\0\0")));
	cr_assert_not(take(PACKET("d", "\0\1", "1", "\xe2\0\0\2bx")));
	cr_assert_not(take(PACKET("d", "\0\1", "1", "cx")));
	cr_assert(take(PACKET("b", "\0\1", "1", "\xed\xa0x\xe2\x82")));
	expect_received(TEXT_MISSING TEXT_MISSING "x" TEXT_MISSING);
}
