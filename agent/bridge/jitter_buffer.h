/*
 * Puts packets in order for a decoder. One that is in order is never held: the far receiver smooths
 * delay anyway. Those behind a gap wait for as long as recent jitter and reordering suggest.
 */
#pragma once

#include "bridge/rtp.h"

enum {
	JITTER_SLOTS = 8,
	JITTER_MIN_WAIT_MS = 30,
	JITTER_MAX_WAIT_MS = 120,
};

struct jitter_slot {
	bool used;
	uint64_t arrived_ns;
	struct rtp rtp;
};

/* All zero but `play` and `owner` is an empty one. */
struct jitter_buffer {
	/* `lost` packets were given up just before this one. */
	void (*play)(void *owner, const struct rtp *rtp, unsigned int lost, uint64_t now_ns);
	void *owner;

	bool started;
	uint32_t ssrc;
	uint16_t next_sequence;
	unsigned int held, late_run;
	uint32_t jitter_ms;	  /* for the owner to keep up to date */
	uint32_t lateness_us;	  /* the longest recent wait that a packet needed; it fades */
	uint16_t given_up;	  /* the last sequence number that was */
	uint64_t given_up_gap_ns; /* and when its gap opened */
	struct jitter_slot slots[JITTER_SLOTS];
	uint8_t payloads[JITTER_SLOTS][RTP_MAX_PAYLOAD_BYTES];
};

/* False for a duplicate, or a packet whose turn has passed. The payload must fit a slot. */
bool jitter_buffer_put(struct jitter_buffer *buffer, const struct rtp *rtp, uint64_t now_ns);

uint64_t jitter_buffer_wait_ns(const struct jitter_buffer *buffer);

/* UINT64_MAX while nothing is held. */
uint64_t jitter_buffer_deadline_ns(const struct jitter_buffer *buffer);
void jitter_buffer_expire(struct jitter_buffer *buffer, uint64_t now_ns);

/* Plays all that is held. */
void jitter_buffer_flush(struct jitter_buffer *buffer, uint64_t now_ns);
