#include "stream/text_sender.h"

#include <event2/buffer.h>

enum {
	RTP_VERSION_2 = 0x80
};

static uint32_t allowed_characters(const struct text_sender *sender,
				   const struct text_format *format, uint64_t now_ms)
{
	uint32_t allowed = format->characters_per_s * (TEXT_RATE_WINDOW_MS / 1000);

	for (size_t i = 0; i < ARRAY_SIZE(sender->recent); i++) {
		if (sender->recent[i].until_ms > now_ms)
			allowed -= MIN(allowed, sender->recent[i].characters);
	}
	return allowed;
}

/* A block holds whole characters. Returns how many. */
static uint32_t fill_block(struct text_block *block, struct evbuffer *waiting, uint32_t allowed)
{
	uint8_t text[TEXT_MAX_BLOCK_BYTES + UTF8_MAX_BYTES];
	const size_t bytes = evbuffer_copyout(waiting, text, sizeof(text));
	uint32_t characters = 0;
	size_t taken = 0;

	for (; taken < bytes && characters < allowed; characters++) {
		const size_t valid = utf8_character_bytes(text + taken, bytes - taken);
		const size_t written = valid ?: strlen(TEXT_MISSING);

		if (valid > bytes - taken || written > sizeof(block->text) - block->bytes)
			break;
		memcpy(block->text + block->bytes, valid ? (char *)text + taken : TEXT_MISSING,
		       written);
		block->bytes += written;
		taken += valid ?: 1;
	}
	evbuffer_drain(waiting, taken);
	return characters;
}

static uint8_t *write_payload(const struct text_sender *sender, const struct text_format *format,
			      uint8_t *at)
{
	size_t bytes[TEXT_MAX_GENERATIONS + 1] = { sender->blocks[0].bytes };

	for (size_t age = format->generations; age; age--) {
		const uint64_t offset = sender->blocks[0].sent_ms - sender->blocks[age].sent_ms;

		bytes[age] = offset <= RED_MAX_OFFSET ? sender->blocks[age].bytes : 0;
		at = write_32(at, (uint32_t)(RED_FOLLOWS | format->t140_type) << 24 |
					  MIN(offset, RED_MAX_OFFSET) << RED_LENGTH_BITS |
					  bytes[age]);
	}
	if (format->has_red)
		*at++ = format->t140_type;
	for (int age = format->generations; age >= 0; age--)
		at = mempcpy(at, sender->blocks[age].text, bytes[age]);
	return at;
}

size_t text_sender_run(struct text_sender *sender, const struct text_format *format,
		       struct evbuffer *waiting, uint64_t now_ms,
		       uint8_t packet[TEXT_MAX_PACKET_BYTES])
{
	const size_t slot = sender->packets % ARRAY_SIZE(sender->recent);
	const struct rtp rtp = {
		.ssrc = sender->ssrc,
		.timestamp = sender->timestamp_offset + now_ms,
		.sequence = sender->sequence + sender->packets,
		.payload_type = format->has_red ? format->red_type : format->t140_type,
		.marker = !sender->owed,
	};
	struct text_block block = { .sent_ms = now_ms };
	uint32_t characters;

	if (now_ms < sender->next_ms)
		return 0;
	sender->next_ms = now_ms + TEXT_INTERVAL_MS;
	characters = fill_block(&block, waiting, allowed_characters(sender, format, now_ms));
	if (!characters && !sender->owed)
		return 0;

	/* Even without redundancy, an empty block tells the receiver that a pause begins. */
	sender->owed = characters ? MAX(format->generations, 1) : sender->owed - 1;
	sender->recent[slot].until_ms = now_ms + TEXT_RATE_WINDOW_MS;
	sender->recent[slot].characters = characters;
	sender->packets++;
	memmove(sender->blocks + 1, sender->blocks, TEXT_MAX_GENERATIONS * sizeof(block));
	sender->blocks[0] = block;

	packet[0] = RTP_VERSION_2;
	rtp_write_numbers(&rtp, packet);
	return write_payload(sender, format, packet + RTP_HEADER_BYTES) - packet;
}
