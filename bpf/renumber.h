/* Payload types that the two sides number differently. The rest of the packet stays as it is. */
#pragma once

#include "parse.h"

enum {
	RTP_FIXED_HEADER_BYTES = 12,
	RTP_MARKER = 0x80,
};

/* RFC 1624. The frame's own checksum is kept true for the worker that may parse it next. */
INLINE void mend_checksum(platform *on, struct packet *packet, __u16 old_word, __u16 new_word)
{
	const __u32 offset = packet->transport_offset + offsetof(struct udphdr, check);
	const __u64 change = (__u64)(__u16)~old_word + new_word;
	__u16 checksum;

	packet->payload_sum = fold_sum(packet->payload_sum + change);
	if (packet->checksum != CHECKSUM_PRESENT || !frame_read(on, offset, &checksum, 2))
		return;
	checksum = ~fold_sum((__u16)~checksum + change);
	checksum = checksum ? checksum : 0xffff;
	frame_write(on, offset, &checksum, 2);
}

SEPARATE int change_payload_type(platform *on, struct packet *packet)
{
	if (!packet || packet->is_rtcp || payload_bytes(packet) < RTP_FIXED_HEADER_BYTES)
		return false;

	const struct conversion *conversion = &packet->rule.conversion;
	const __u32 offset = packet->transport_offset + sizeof(struct udphdr);
	__be16 old_word;

	if (!frame_read(on, offset, &old_word, 2) || bpf_ntohs(old_word) >> 14 != RTP_VERSION)
		return false;

	const __u16 type = bpf_ntohs(old_word) & (RTP_MARKER - 1);

	for (__u32 i = 0; i < CONVERSION_MAX_TYPES; i++) {
		if (conversion->from_type[i] != type)
			continue;

		const __be16 new_word = old_word ^ bpf_htons(type ^ conversion->to_type[i]);

		if (!frame_write(on, offset, &new_word, 2))
			return false;
		mend_checksum(on, packet, old_word, new_word);
		return true;
	}
	return false;
}

/* Once in each context, as the packet leaves it and while its payload is plain. */
INLINE void renumber(platform *on, struct packet *packet)
{
	if (UNLIKELY(packet->rule.conversion.flags & CONVERSION_RENUMBER))
		change_payload_type(on, packet);
}
