#include "bridge/rtcp.h"

#include <string.h>

#include "base/macros.h"

enum {
	SENDER_REPORT = 200,
	RECEIVER_REPORT,
	SOURCE_DESCRIPTION,
	GOODBYE,
	APPLICATION,
	TRANSPORT_FEEDBACK,
	EXTENDED_REPORT = 207,

	VERSION_2 = 0x80,
	HAS_PADDING = 0x20,
	COUNT_MASK = 0x1f,
	HEADER_BYTES = 8, /* with the first SSRC */
	SENDER_INFO_BYTES = 20,
	BLOCK_BYTES = 24,
	MAX_LOST = 0x7fffff,
	NEGATIVE = 0x80, /* duplicates can outnumber losses */
	ITEM_CNAME = 1,
	FEEDBACK_ECN = 8,
	BLOCK_ECN_SUMMARY = 13,
	ECN_COUNTS_BYTES = 16,
	NAME_3GM7 = 0x33474d37,
};

/* What follows the header of one packet of the compound. */
struct body {
	const uint8_t *data;
	size_t bytes;
	unsigned int count;
};

static bool is_long_request(unsigned int type)
{
	return type == ADAPT_REDUNDANCY || type == ADAPT_EVS_TO_IO;
}

static bool read_blocks(struct body body, size_t offset, struct rtcp *rtcp)
{
	if (offset + (size_t)body.count * BLOCK_BYTES > body.bytes)
		return false;
	rtcp->has_report = true;
	for (size_t i = 0; i < body.count; i++) {
		const uint8_t *block = body.data + offset + i * BLOCK_BYTES;

		if (read_32(block) != rtcp->source)
			continue;
		rtcp->has_block = true;
		rtcp->fraction_lost = block[4];
		rtcp->lost = block[5] & NEGATIVE ? 0 : read_32(block + 4) & MAX_LOST;
		rtcp->highest_sequence = read_32(block + 8);
		rtcp->jitter = read_32(block + 12);
		rtcp->last_report = read_32(block + 16);
		rtcp->delay_since_report = read_32(block + 20);
	}
	return true;
}

static bool read_sender_report(struct body body, struct rtcp *rtcp)
{
	if (!read_blocks(body, SENDER_INFO_BYTES, rtcp))
		return false;
	rtcp->is_sender = true;
	rtcp->ntp_time = (uint64_t)read_32(body.data) << 32 | read_32(body.data + 4);
	rtcp->timestamp = read_32(body.data + 8);
	rtcp->packets = read_32(body.data + 12);
	rtcp->octets = read_32(body.data + 16);
	return true;
}

static void read_cname(struct body body, struct rtcp_cname *cname)
{
	for (size_t at = 0; at + 2 <= body.bytes && body.data[at]; at += 2 + body.data[at + 1]) {
		if (body.data[at] == ITEM_CNAME && at + 2 + body.data[at + 1] <= body.bytes) {
			cname->length = body.data[at + 1];
			memcpy(cname->text, body.data + at + 2, cname->length);
		}
	}
}

/* A request of an unknown type has an unknown length, and so ends the list. */
static void read_adaptation(struct body body, struct adaptation *adaptation)
{
	if (body.count || body.bytes < 4 || read_32(body.data) != NAME_3GM7)
		return;
	for (size_t at = 4; at < body.bytes; at++) {
		const unsigned int type = body.data[at] >> 4;
		uint16_t value = body.data[at] & 0x0f;

		if (type >= ADAPT_TYPES || (is_long_request(type) && ++at == body.bytes))
			return;
		if (is_long_request(type))
			value = value << 8 | body.data[at];
		if (type) {
			adaptation->types |= 1 << type;
			adaptation->values[type] = value;
		}
	}
}

static struct rtcp_ecn_counts read_ecn_counts(const uint8_t *data)
{
	return (struct rtcp_ecn_counts){
		read_32(data),	    read_32(data + 4),	read_16(data + 8),
		read_16(data + 10), read_16(data + 12), read_16(data + 14)
	};
}

static void read_feedback(struct body body, struct rtcp *rtcp)
{
	if (body.count != FEEDBACK_ECN || body.bytes < 8 + ECN_COUNTS_BYTES ||
	    read_32(body.data) != rtcp->source)
		return;
	rtcp->has_ecn_feedback = true;
	rtcp->ecn = read_ecn_counts(body.data + 8);
}

static void read_extended_report(struct body body, struct rtcp *rtcp)
{
	const size_t entry_bytes = 4 + ECN_COUNTS_BYTES;

	for (size_t start = 0, end; start + 4 <= body.bytes; start = end) {
		end = start + 4 + (size_t)4 * read_16(body.data + start + 2);
		if (body.data[start] != BLOCK_ECN_SUMMARY || end > body.bytes)
			continue;
		for (size_t at = start + 4; at + entry_bytes <= end; at += entry_bytes) {
			if (read_32(body.data + at) != rtcp->source)
				continue;
			rtcp->has_ecn_summary = true;
			rtcp->ecn = read_ecn_counts(body.data + at + 4);
		}
	}
}

static bool read_packet(uint8_t type, struct body body, struct rtcp *rtcp)
{
	switch (type) {
	case SENDER_REPORT:
		return read_sender_report(body, rtcp);
	case RECEIVER_REPORT:
		return read_blocks(body, 0, rtcp);
	case SOURCE_DESCRIPTION:
		read_cname(body, &rtcp->cname);
		break;
	case GOODBYE:
		rtcp->bye = true;
		break;
	case APPLICATION:
		read_adaptation(body, &rtcp->adaptation);
		break;
	case TRANSPORT_FEEDBACK:
		read_feedback(body, rtcp);
		break;
	case EXTENDED_REPORT:
		read_extended_report(body, rtcp);
		break;
	default:
		break;
	}
	return true;
}

bool rtcp_parse(const uint8_t *data, size_t bytes, uint32_t source, struct rtcp *rtcp)
{
	if (bytes < HEADER_BYTES)
		return false;
	*rtcp = (struct rtcp){ .ssrc = read_32(data + 4), .source = source };
	while (bytes >= 4) {
		const size_t length = 4 + (size_t)4 * read_16(data + 2);

		if (data[0] >> 6 != VERSION_2 >> 6 || length > bytes)
			return false;

		const size_t overhead =
			HEADER_BYTES + (data[0] & HAS_PADDING ? data[length - 1] : 0);

		if (length >= overhead &&
		    !read_packet(data[1],
				 (struct body){ data + HEADER_BYTES, length - overhead,
						data[0] & COUNT_MASK },
				 rtcp))
			return false;
		data += length;
		bytes -= length;
	}
	return !bytes;
}

/* Pads the packet whose body ends at `end`, and writes its header. Returns where the next goes. */
static uint8_t *finish(uint8_t *start, uint8_t *end, uint8_t type, uint8_t count, uint32_t ssrc)
{
	while ((end - start) % 4)
		*end++ = 0;
	start[0] = VERSION_2 | count;
	start[1] = type;
	write_32(write_16(start + 2, (end - start) / 4 - 1), ssrc);
	return end;
}

static uint8_t *write_report(const struct rtcp *rtcp, uint8_t *start)
{
	uint8_t *at = start + HEADER_BYTES;

	if (rtcp->is_sender) {
		at = write_32(write_32(at, rtcp->ntp_time >> 32), rtcp->ntp_time);
		at = write_32(write_32(write_32(at, rtcp->timestamp), rtcp->packets), rtcp->octets);
	}
	if (rtcp->has_block) {
		at = write_32(at, rtcp->source);
		at = write_32(at, (uint32_t)rtcp->fraction_lost << 24 | MIN(rtcp->lost, MAX_LOST));
		at = write_32(write_32(at, rtcp->highest_sequence), rtcp->jitter);
		at = write_32(write_32(at, rtcp->last_report), rtcp->delay_since_report);
	}
	return finish(start, at, rtcp->is_sender ? SENDER_REPORT : RECEIVER_REPORT, rtcp->has_block,
		      rtcp->ssrc);
}

static uint8_t *write_cname(const struct rtcp *rtcp, uint8_t *start)
{
	uint8_t *at = start + HEADER_BYTES;

	*at++ = ITEM_CNAME;
	*at++ = rtcp->cname.length;
	at = mempcpy(at, rtcp->cname.text, rtcp->cname.length);
	*at++ = 0;
	return finish(start, at, SOURCE_DESCRIPTION, 1, rtcp->ssrc);
}

static uint8_t *write_adaptation(const struct rtcp *rtcp, uint8_t *start)
{
	uint8_t *at = write_32(start + HEADER_BYTES, NAME_3GM7);

	for (unsigned int type = ADAPT_REDUNDANCY; type < ADAPT_TYPES; type++) {
		const uint16_t value = rtcp->adaptation.values[type];

		if (!(rtcp->adaptation.types & 1 << type))
			continue;
		if (is_long_request(type))
			at = write_16(at, type << 12 | value);
		else
			*at++ = type << 4 | value;
	}
	return finish(start, at, APPLICATION, 0, rtcp->ssrc);
}

static uint8_t *write_ecn_counts(uint8_t *at, const struct rtcp_ecn_counts *counts)
{
	at = write_32(write_32(at, counts->ect_0), counts->ect_1);
	at = write_16(write_16(at, counts->ce), counts->not_ect);
	return write_16(write_16(at, counts->lost), counts->duplicates);
}

static uint8_t *write_ecn_feedback(const struct rtcp *rtcp, uint8_t *start)
{
	uint8_t *at =
		write_32(write_32(start + HEADER_BYTES, rtcp->source), rtcp->highest_sequence);

	return finish(start, write_ecn_counts(at, &rtcp->ecn), TRANSPORT_FEEDBACK, FEEDBACK_ECN,
		      rtcp->ssrc);
}

static uint8_t *write_ecn_summary(const struct rtcp *rtcp, uint8_t *start)
{
	uint8_t *at = write_32(start + HEADER_BYTES,
			       BLOCK_ECN_SUMMARY << 24 | (4 + ECN_COUNTS_BYTES) / 4);

	at = write_ecn_counts(write_32(at, rtcp->source), &rtcp->ecn);
	return finish(start, at, EXTENDED_REPORT, 0, rtcp->ssrc);
}

size_t rtcp_write(const struct rtcp *rtcp, uint8_t data[RTCP_MAX_BYTES])
{
	uint8_t *at = write_cname(rtcp, write_report(rtcp, data));

	if (rtcp->has_ecn_summary)
		at = write_ecn_summary(rtcp, at);
	if (rtcp->has_ecn_feedback)
		at = write_ecn_feedback(rtcp, at);
	if (rtcp->adaptation.types)
		at = write_adaptation(rtcp, at);
	if (rtcp->bye)
		at = finish(at, at + HEADER_BYTES, GOODBYE, 1, rtcp->ssrc);
	return at - data;
}
