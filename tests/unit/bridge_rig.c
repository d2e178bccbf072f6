#include "bridge_rig.h"

#include <criterion/criterion.h>
#include <stdio.h>

static void deliver(void *owner, const struct rtp *rtp, enum ecn_mark mark)
{
	struct far_end *end = ((struct far_end *)owner)->other;
	struct delivery *delivery = &end->deliveries[end->received++ % KEPT_PACKETS];

	if (rtp->payload_bytes > sizeof(delivery->payload))
		cr_assert_fail("a payload of %zu bytes", rtp->payload_bytes);
	delivery->rtp = *rtp;
	delivery->rtp.payload = memcpy(delivery->payload, rtp->payload, rtp->payload_bytes);
	delivery->mark = mark;
}

static void deliver_rtcp(void *owner, const uint8_t *data, size_t bytes)
{
	struct far_end *end = owner;

	cr_assert(rtcp_parse(data, bytes, end->next.ssrc, &end->report));
	end->reports++;
	end->requests.types |= end->report.adaptation.types;
	for (unsigned int type = 0; type < ADAPT_TYPES; type++) {
		if (end->report.adaptation.types & 1 << type)
			end->requests.values[type] = end->report.adaptation.values[type];
	}
}

static void note_event(void *owner, const struct bridge_event *event)
{
	struct far_end *end = owner;

	if (event->kind == BRIDGE_EVENT_ALIGNED)
		return;
	end->failures++;
	end->failure = *event;
}

static void count_nothing(void *owner UNUSED, enum bridge_count what UNUSED)
{
}

static void open_end(struct far_end *end, struct far_end *other, uint64_t *now_ns, uint32_t ssrc)
{
	const struct bridge_user user = { deliver, deliver_rtcp, note_event, count_nothing, end };

	end->bridge = bridge_new(NULL, &user);
	end->other = other;
	end->now_ns = now_ns;
	/* Both wrap within the first few packets. */
	end->next = (struct rtp){ .ssrc = ssrc, .sequence = -3, .timestamp = -640 };
}

struct bridge_rig *bridge_rig_new(const char *a, enum bridge_ecn a_ecn, const char *b,
				  enum bridge_ecn b_ecn)
{
	struct bridge_rig *rig = calloc(1, sizeof(*rig));

	rig->now_ns = 1000000 * NS_PER_MS;
	open_end(&rig->a, &rig->b, &rig->now_ns, 0xaaaaaaaa);
	open_end(&rig->b, &rig->a, &rig->now_ns, 0xbbbbbbbb);
	cr_assert(bridge_rig_modify(rig, a, a_ecn, b, b_ecn));
	bridge_connect(rig->a.bridge, rig->b.bridge);
	bridge_connect(rig->b.bridge, rig->a.bridge);
	return rig;
}

void bridge_rig_free(struct bridge_rig *rig)
{
	bridge_free(rig->a.bridge);
	bridge_free(rig->b.bridge);
	free(rig);
}

struct description {
	char text[1024];
	struct sdp sdp;
};

static struct bridge_end describe(struct description *room, const char *media, enum bridge_ecn ecn)
{
	struct failure failure;

	snprintf(room->text, sizeof(room->text), "v=0\nm=audio 5000 %s", media);
	cr_assert(sdp_parse(span_of(room->text), &room->sdp, &failure), "%s", failure.text);
	return (struct bridge_end){ &room->sdp, &room->sdp, ecn, .has_rtcp = true,
				    .displaced = true };
}

bool bridge_rig_modify(struct bridge_rig *rig, const char *a, enum bridge_ecn a_ecn, const char *b,
		       enum bridge_ecn b_ecn)
{
	struct description rooms[2];
	const struct bridge_end a_end = describe(&rooms[0], a, a_ecn);
	const struct bridge_end b_end = describe(&rooms[1], b, b_ecn);
	struct bridge_settings forth, back;
	struct failure failure;

	if (!bridge_choose(NULL, &a_end, &b_end, &forth, &failure) ||
	    !bridge_choose(NULL, &b_end, &a_end, &back, &failure))
		return false;
	bridge_update(rig->a.bridge, &forth, rig->now_ns);
	bridge_update(rig->b.bridge, &back, rig->now_ns);
	return true;
}

void bridge_rig_wait(struct bridge_rig *rig, uint32_t ms)
{
	struct bridge *bridges[] = { rig->a.bridge, rig->b.bridge };

	while (ms--) {
		rig->now_ns += NS_PER_MS;
		for (size_t i = 0; i < ARRAY_SIZE(bridges); i++) {
			if (bridge_deadline_ns(bridges[i]) <= rig->now_ns)
				bridge_expire(bridges[i], rig->now_ns);
		}
	}
}

enum bridge_result far_send_bytes(struct far_end *end, uint8_t *data, size_t bytes,
				  enum ecn_mark mark)
{
	const enum bridge_result result =
		bridge_take_rtp(end->bridge, data, bytes, &mark, *end->now_ns);
	struct rtp rtp;

	if (result == BRIDGE_FORWARD && rtp_parse(data, bytes, &rtp) &&
	    rtp.payload_bytes <= RTP_MAX_PAYLOAD_BYTES)
		deliver(end, &rtp, mark);
	return result;
}

enum bridge_result far_send(struct far_end *end, uint8_t payload_type, struct wire payload,
			    enum ecn_mark mark)
{
	uint8_t data[RTP_HEADER_BYTES + sizeof(payload.bytes)] = { 0x80 };

	end->next.payload_type = payload_type;
	rtp_write_numbers(&end->next, data);
	memcpy(data + RTP_HEADER_BYTES, payload.bytes, payload.size);
	end->next.sequence++;
	end->next.marker = false;
	return far_send_bytes(end, data, RTP_HEADER_BYTES + payload.size, mark);
}

void far_speak(struct bridge_rig *rig, struct far_end *end, unsigned int mode, unsigned int cmr,
	       enum ecn_mark mark)
{
	static const uint8_t frame_bytes[] = { 17, 23, 32, 36, 40, 46, 50, 58, 60, 5 };

	far_send(end, 96, (struct wire){ { cmr << 4, mode << 3 | 4 }, 2 + frame_bytes[mode] },
		 mark);
	end->next.timestamp += 320;
	bridge_rig_wait(rig, 20);
}

void far_report(struct far_end *end, struct rtcp rtcp)
{
	uint8_t data[RTCP_MAX_BYTES];

	rtcp.ssrc = rtcp.ssrc ?: end->next.ssrc;
	cr_assert_eq(bridge_take_rtcp(end->bridge, data, rtcp_write(&rtcp, data), *end->now_ns),
		     BRIDGE_CONSUMED);
}

const struct delivery *far_delivery(const struct far_end *end, int index)
{
	const size_t place = index < 0 ? end->received + index : (size_t)index;

	cr_assert(place < end->received && end->received - place <= KEPT_PACKETS,
		  "no packet %d among %zu", index, end->received);
	return &end->deliveries[place % KEPT_PACKETS];
}
