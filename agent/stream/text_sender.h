/* Turns T.140 text into RTP packets, paced and with redundancy (RFC 4103 5.1, 5.2). No I/O. */
#pragma once

#include "bridge/rtp.h"
#include "stream/text_format.h"

struct evbuffer;

enum {
	TEXT_INTERVAL_MS = 300,
	TEXT_RATE_WINDOW_MS = 10000, /* RFC 4103 6: cps is a mean over this time */
	TEXT_MAX_BLOCK_BYTES = 240,
	TEXT_MAX_PACKET_BYTES = RTP_HEADER_BYTES + (TEXT_MAX_GENERATIONS +
						    1) * (RED_HEADER_BYTES + TEXT_MAX_BLOCK_BYTES),
};

struct text_block {
	uint64_t sent_ms;
	size_t bytes;
	uint8_t text[TEXT_MAX_BLOCK_BYTES];
};

/* Starts zeroed but for the first three, which are random. */
struct text_sender {
	uint32_t ssrc;
	uint32_t timestamp_offset;
	uint16_t sequence;

	uint64_t next_ms; /* nothing is sent before */
	uint8_t owed;	  /* packets that must follow the last text; idle at 0 */
	struct text_block blocks[TEXT_MAX_GENERATIONS + 1]; /* the newest first */
	uint32_t packets;
	struct {
		uint64_t until_ms;
		uint32_t characters;
	} recent[TEXT_RATE_WINDOW_MS / TEXT_INTERVAL_MS + 1];
};

/*
 * Takes from `waiting` what may be sent now, and returns the length of the packet, or 0 if none is
 * due. Call it again at `next_ms` while text waits or a packet is owed.
 */
size_t text_sender_run(struct text_sender *sender, const struct text_format *format,
		       struct evbuffer *waiting, uint64_t now_ms,
		       uint8_t packet[TEXT_MAX_PACKET_BYTES]);
