#include "bridge/jitter_buffer.h"

#include <string.h>

#include "base/macros.h"

enum {
	MAX_MISORDER = 100, /* RFC 3550 A.1: further back, the sender has started again */
	JITTERS_WAITED = 3,
	MARGIN_MS = 10,
	FADE_PACKETS = 512,
};

uint64_t jitter_buffer_wait_ns(const struct jitter_buffer *buffer)
{
	const uint64_t wanted_ms =
		MAX(JITTERS_WAITED * buffer->jitter_ms, buffer->lateness_us / 1000 + MARGIN_MS);

	return MIN(MAX(wanted_ms, JITTER_MIN_WAIT_MS), JITTER_MAX_WAIT_MS) * NS_PER_MS;
}

static uint64_t gap_opened_ns(const struct jitter_buffer *buffer)
{
	uint64_t oldest_ns = UINT64_MAX;

	for (size_t i = 0; i < JITTER_SLOTS; i++) {
		if (buffer->slots[i].used)
			oldest_ns = MIN(oldest_ns, buffer->slots[i].arrived_ns);
	}
	return oldest_ns;
}

uint64_t jitter_buffer_deadline_ns(const struct jitter_buffer *buffer)
{
	return buffer->held ? gap_opened_ns(buffer) + jitter_buffer_wait_ns(buffer) : UINT64_MAX;
}

static void note_lateness(struct jitter_buffer *buffer, uint64_t late_ns)
{
	if (late_ns < 2 * (uint64_t)JITTER_MAX_WAIT_MS * NS_PER_MS)
		buffer->lateness_us = MAX(buffer->lateness_us, late_ns / 1000);
}

static void play(struct jitter_buffer *buffer, const struct rtp *rtp, uint64_t now_ns)
{
	const uint16_t lost = rtp->sequence - buffer->next_sequence;

	buffer->next_sequence = rtp->sequence + 1;
	buffer->lateness_us -= buffer->lateness_us / FADE_PACKETS;
	buffer->play(buffer->owner, rtp, lost, now_ns);
}

static void play_run(struct jitter_buffer *buffer, uint16_t sequence, uint64_t now_ns)
{
	for (; buffer->held && buffer->slots[sequence % JITTER_SLOTS].used; sequence++) {
		struct jitter_slot *slot = &buffer->slots[sequence % JITTER_SLOTS];

		slot->used = false;
		buffer->held--;
		play(buffer, &slot->rtp, now_ns);
	}
}

static void give_up_gap(struct jitter_buffer *buffer, uint64_t now_ns)
{
	uint16_t sequence = buffer->next_sequence;

	while (!buffer->slots[sequence % JITTER_SLOTS].used)
		sequence++;
	buffer->given_up = sequence - 1;
	buffer->given_up_gap_ns = gap_opened_ns(buffer);
	play_run(buffer, sequence, now_ns);
}

void jitter_buffer_expire(struct jitter_buffer *buffer, uint64_t now_ns)
{
	while (buffer->held && jitter_buffer_deadline_ns(buffer) <= now_ns)
		give_up_gap(buffer, now_ns);
}

void jitter_buffer_flush(struct jitter_buffer *buffer, uint64_t now_ns)
{
	while (buffer->held)
		give_up_gap(buffer, now_ns);
}

static int distance(const struct jitter_buffer *buffer, const struct rtp *rtp)
{
	return (int16_t)(rtp->sequence - buffer->next_sequence);
}

static bool hold(struct jitter_buffer *buffer, const struct rtp *rtp, uint64_t now_ns)
{
	const size_t index = rtp->sequence % JITTER_SLOTS;
	struct jitter_slot *slot = &buffer->slots[index];

	if (slot->used)
		return false;
	*slot = (struct jitter_slot){ true, now_ns, *rtp };
	slot->rtp.payload = memcpy(buffer->payloads[index], rtp->payload, rtp->payload_bytes);
	buffer->held++;
	return true;
}

bool jitter_buffer_put(struct jitter_buffer *buffer, const struct rtp *rtp, uint64_t now_ns)
{
	/* So many are not all late: a stray number has led us ahead of the sender. */
	buffer->late_run = distance(buffer, rtp) < 0 ? buffer->late_run + 1 : 0;
	if (!buffer->started || rtp->ssrc != buffer->ssrc || buffer->late_run > JITTER_SLOTS ||
	    distance(buffer, rtp) < -MAX_MISORDER) {
		jitter_buffer_flush(buffer, now_ns);
		buffer->started = true;
		buffer->late_run = 0;
		buffer->ssrc = rtp->ssrc;
		buffer->next_sequence = rtp->sequence;
	}
	if (distance(buffer, rtp) < 0) {
		if (rtp->sequence == buffer->given_up)
			note_lateness(buffer, now_ns - buffer->given_up_gap_ns);
		return false;
	}
	while (buffer->held && distance(buffer, rtp) >= JITTER_SLOTS)
		give_up_gap(buffer, now_ns);
	if (distance(buffer, rtp) && distance(buffer, rtp) < JITTER_SLOTS)
		return hold(buffer, rtp, now_ns);
	if (buffer->held)
		note_lateness(buffer, now_ns - gap_opened_ns(buffer));
	play(buffer, rtp, now_ns);
	play_run(buffer, buffer->next_sequence, now_ns);
	return true;
}
