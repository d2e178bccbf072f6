#include <criterion/criterion.h>

#include "bridge_rig.h"

enum {
	ENDED = 0x80,
	VOLUME = 10,
};

static enum bridge_result press(struct far_end *end, uint8_t payload_type, uint8_t digit,
				uint8_t ended, uint16_t duration)
{
	const struct wire payload = { { digit, ended | VOLUME, duration >> 8, duration }, 4 };

	return far_send(end, payload_type, payload, ECN_NOT_ECT);
}

static void assert_event(const struct delivery *got, uint32_t timestamp, uint8_t ended,
			 uint16_t duration)
{
	cr_assert_eq(got->rtp.payload_bytes, 4);
	cr_assert_eq(got->rtp.timestamp, timestamp);
	cr_assert_eq(got->payload[1], ended | VOLUME);
	cr_assert_eq(read_16(got->payload + 2), duration);
}

Test(telephone_events, a_digit_keeps_its_length_at_another_clock_and_speech_resumes)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA_WITH_EVENTS, 0);

	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);

	const struct rtp first = far_delivery(&rig->b, 0)->rtp;

	rig->a.next.marker = true;
	for (int i = 1; i <= 7; i++) {
		const uint8_t ended = i >= 5 ? ENDED : 0;

		press(&rig->a, 100, 5, ended, 320 * MIN(i, 5));
		bridge_rig_wait(rig, ended ? 0 : 20);

		const struct delivery *got = far_delivery(&rig->b, i);

		assert_event(got, first.timestamp + 160, ended, 160 * MIN(i, 5));
		cr_assert(got->rtp.payload_type == 101 && got->payload[0] == 5);
		cr_assert_eq(got->rtp.marker, i == 1);
		cr_assert_eq(got->rtp.sequence, (uint16_t)(first.sequence + i));
	}
	rig->a.next.timestamp += 1600;
	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	cr_assert_eq(far_delivery(&rig->b, 8)->rtp.payload_type, 8);
	cr_assert_eq(far_delivery(&rig->b, 8)->rtp.timestamp, first.timestamp + 160 + 800);
	bridge_rig_free(rig);
}

Test(telephone_events, a_long_one_is_cut_into_the_segments_of_the_other_clock)
{
	struct bridge_rig *rig = bridge_rig_new(PCMA_WITH_EVENTS, 0, WIDE, 0);
	const uint32_t start = rig->a.next.timestamp;

	press(&rig->a, 101, 1, 0, 30000);
	press(&rig->a, 101, 1, ENDED, 40000);
	assert_event(far_delivery(&rig->b, 0), start, 0, 60000);
	assert_event(far_delivery(&rig->b, 1), start, 0, 0xffff);
	assert_event(far_delivery(&rig->b, 2), start + 0xffff, ENDED, 80000 - 0xffff);

	press(&rig->b, 100, 1, 0, 0xffff);
	rig->b.next.timestamp += 0xffff;
	press(&rig->b, 100, 1, ENDED, 1);
	assert_event(far_delivery(&rig->a, 1), start, ENDED, 0x8000);
	bridge_rig_free(rig);
}

Test(telephone_events, the_end_of_an_earlier_digit_or_a_short_payload_makes_no_digit)
{
	struct bridge_rig *rig = bridge_rig_new(PCMA_WITH_EVENTS, 0, WIDE, 0);

	press(&rig->a, 101, 1, ENDED, 400);
	rig->a.next.timestamp += 800;
	press(&rig->a, 101, 2, 0, 160);
	rig->a.next.timestamp -= 800;
	press(&rig->a, 101, 1, ENDED, 400);
	rig->a.next.timestamp += 1600;
	far_send(&rig->a, 101, wire_of_hex("030a00"), ECN_NOT_ECT);
	cr_assert_eq(rig->b.received, 2);
	bridge_rig_free(rig);
}

Test(telephone_events, a_digit_that_became_a_tone_is_heard_as_that_digit)
{
	struct bridge_rig *out = bridge_rig_new(PCMA_WITH_EVENTS, 0, PCMA, 0);
	struct bridge_rig *in = bridge_rig_new(PCMA, 0, PCMA_WITH_EVENTS, 0);

	press(&out->a, 101, 11, ENDED, 960);
	cr_assert_eq(out->b.received, 6);
	for (int i = 0; i < 12; i++) {
		struct wire samples = { .size = 160 };

		memset(samples.bytes, 0xd5, samples.size);
		if (i < 6)
			memcpy(samples.bytes, far_delivery(&out->b, i)->payload, samples.size);
		far_send(&in->a, 8, samples, ECN_NOT_ECT);
		in->a.next.timestamp += 160;
	}

	size_t starts = 0, ends = 0;

	for (int i = 0; i < (int)in->b.received; i++) {
		const struct delivery *got = far_delivery(&in->b, i);

		if (got->rtp.payload_type != 101)
			continue;
		cr_assert_eq(got->payload[0], 11);
		starts += got->rtp.marker;
		ends += got->payload[1] >> 7;
	}
	cr_assert(starts == 1 && ends == 3, "%zu starts and %zu ends", starts, ends);
	bridge_rig_free(out);
	bridge_rig_free(in);
}

Test(telephone_events, an_absurd_clock_does_not_multiply_packets)
{
	struct bridge_rig *rig =
		bridge_rig_new("RTP/AVP 8 101\na=rtpmap:101 telephone-event/1\n", 0, WIDE, 0);

	cr_assert_eq(press(&rig->a, 101, 1, 0, 0xffff), BRIDGE_UNKNOWN_TYPE);
	cr_assert_eq(rig->b.received, 0);
	bridge_rig_free(rig);
}
