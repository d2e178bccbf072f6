/* Seeded bad packets and Modify commands. BRIDGE_SOAK_SEEDS makes it longer, for the sanitizers. */
#include <criterion/criterion.h>

#include "bridge_rig.h"

enum {
	USUAL_SEEDS = 12,
	STEPS = 400,
	MAX_PACKETS_A_STEP = 250,
};

#define EVENTS(clock) " 100\na=rtpmap:100 telephone-event/" #clock "\n"
#define DYNAMIC(events, rtpmap) "RTP/AVPF 96" events "a=rtpmap:96 " rtpmap "\n"

static const char *const MEDIA[] = {
	PCMA,
	"RTP/AVP 8 0 9 13" EVENTS(8000),
	PCMA "a=ptime:10\na=maxptime:1\n",
	PCMA "a=ptime:240\n",
	"RTP/AVP 9\na=ptime:30\n",
	WIDE TAKES_REQUESTS "a=rtcp-fb:* nack ecn\na=rtcp-xr:ecn-sum\n",
	DYNAMIC("\n", "AMR-WB/16000") "a=ptime:120\n",
	DYNAMIC(EVENTS(8000), "AMR/8000") "a=fmtp:96 mode-set=0,7\na=ptime:40\n",
	DYNAMIC(EVENTS(16000), "EVS/16000") "a=fmtp:96 evs-mode-switch=1\n",
	DYNAMIC("\n", "EVS/16000") "a=ptime:80\na=3gpp_mtsi_app_adapt:EvsRateReq\n",
	DYNAMIC(EVENTS(48000), "opus/48000/2") "a=ptime:120\n",
	DYNAMIC("\n", "opus/48000/2") "a=ptime:10\n",
	DYNAMIC(EVENTS(4000000000), "PCMA/48000") "a=ptime:60\n",
	DYNAMIC(EVENTS(1), "PCMA/8000/2") "a=ptime:120\n",
};

static uint32_t below(unsigned short seed[3], uint32_t limit)
{
	return (uint32_t)jrand48(seed) % limit;
}

static void modify(struct bridge_rig *rig, unsigned short seed[3])
{
	const char *a = MEDIA[below(seed, ARRAY_SIZE(MEDIA))];
	const char *b = MEDIA[below(seed, ARRAY_SIZE(MEDIA))];
	const enum bridge_ecn ecn = below(seed, 3);

	bridge_rig_modify(rig, a, ecn, b, below(seed, 3));
}

/* Of its exact size, so that a sanitizer sees a byte too many. */
static uint8_t *noise(unsigned short seed[3], size_t bytes)
{
	uint8_t *data = malloc(bytes ?: 1);

	for (size_t i = 0; i < bytes; i++)
		data[i] = below(seed, 256);
	return data;
}

static void send_rtp(struct far_end *end, unsigned short seed[3])
{
	static const uint8_t types[] = { 96, 96, 96, 96, 8, 8, 8, 0, 9, 13, 100, 100 };
	static const uint16_t sizes[] = { 0, 1, 4, 6, 7, 17, 32, 33, 34, 61, 160, 160, 1440, 1920 };
	/* The starts of AMR-WB and AMR payloads of some of those sizes. */
	static const uint16_t starts[] = { 0xf014, 0x1014, 0xf04c, 0xf140, 0xf3c0, 0xf4c0, 0xf07c };
	const size_t bytes =
		below(seed, 8) ? (uint32_t)RTP_HEADER_BYTES + sizes[below(seed, ARRAY_SIZE(sizes))]
			       : below(seed, 3000);
	uint8_t *data = noise(seed, bytes);
	struct rtp *next = &end->next;

	next->ssrc += !below(seed, 100);
	next->sequence += below(seed, 8) ? 1 : below(seed, 2 << below(seed, 16)) - 3;
	next->timestamp +=
		below(seed, 4) ? 160 * below(seed, 4) : below(seed, -1) >> below(seed, 32);
	next->payload_type = types[below(seed, ARRAY_SIZE(types))];
	next->marker = !below(seed, 10);
	if (bytes >= RTP_HEADER_BYTES) {
		data[0] = 0x80 | (below(seed, 10) ? 0 : data[0] & 0x3f);
		rtp_write_numbers(next, data);
	}
	if (bytes >= RTP_HEADER_BYTES + 2 && below(seed, 2))
		write_16(data + RTP_HEADER_BYTES, starts[below(seed, ARRAY_SIZE(starts))]);
	far_send_bytes(end, data, bytes, below(seed, 4));
	free(data);
}

static void send_rtcp(struct far_end *end, unsigned short seed[3])
{
	const uint32_t flags = below(seed, 32);
	struct rtcp rtcp = {
		.is_sender = flags & 1,
		.has_block = flags & 2,
		.has_ecn_feedback = flags & 4,
		.has_ecn_summary = flags & 8,
		.bye = flags & 16,
		.source = end->other->next.ssrc,
	};
	uint8_t whole[RTCP_MAX_BYTES];

	rtcp.cname.length = below(seed, 256);
	rtcp.adaptation.types = below(seed, 1 << ADAPT_TYPES);
	for (size_t type = 0; type < ADAPT_TYPES; type++)
		rtcp.adaptation.values[type] = below(seed, 16);

	const size_t written = rtcp_write(&rtcp, whole);
	const size_t bytes = below(seed, 4) ? written : 1 + below(seed, written);
	uint8_t *data = memcpy(noise(seed, bytes), whole, bytes);

	for (uint32_t flips = below(seed, 6); flips; flips--) {
		const uint8_t bit = 1 << below(seed, 8);

		data[below(seed, bytes)] ^= bit;
	}
	bridge_take_rtcp(end->bridge, data, bytes, *end->now_ns);
	free(data);
}

static void soak(unsigned short number)
{
	struct bridge_rig *rig = bridge_rig_new(WIDE, 0, PCMA, 0);
	unsigned short seed[3] = { number, number, number };

	for (int step = 0; step < STEPS; step++) {
		struct far_end *end = below(seed, 2) ? &rig->a : &rig->b;
		const size_t before = end->other->received;

		if (!below(seed, 40))
			modify(rig, seed);
		(below(seed, 6) ? send_rtp : send_rtcp)(end, seed);
		if (end->other->received - before > MAX_PACKETS_A_STEP)
			cr_assert_fail("seed %u: %zu packets", number,
				       end->other->received - before);
		bridge_rig_wait(rig, below(seed, 30) ? below(seed, 20) : 500);
	}

	cr_assert(bridge_rig_modify(rig, WIDE, 0, PCMA, 0));
	bridge_rig_wait(rig, 2000);
	rig->a.next.ssrc++;
	far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	rig->b.received = 0;
	for (int i = 0; i < 10; i++)
		far_speak(rig, &rig->a, 2, NO_CMR, ECN_NOT_ECT);
	cr_assert_eq(rig->b.received, 10, "seed %u: %zu packets", number, rig->b.received);
	bridge_rig_free(rig);
}

Test(bridge_soak, bad_packets_cause_no_flood_and_good_ones_pass_afterwards)
{
	const char *given = getenv("BRIDGE_SOAK_SEEDS");
	const long seeds = given ? strtol(given, NULL, 10) : USUAL_SEEDS;

	for (long number = 0; number < seeds; number++)
		soak(number);
}
