/* Packets that mean nothing until a worker's leg has looked at them: STUN, DTLS and SRTP. */
#pragma once

#include "filter.h"
#include "police.h"

/* RFC 8489 5, RFC 7983 7 */
enum {
	STUN_HIGHEST_FIRST_BYTE = 3,
	STUN_MAGIC_COOKIE = 0x2112a442,
};

INLINE bool is_stun(platform *on, const struct packet *packet)
{
	__be32 words[2];

	return payload_bytes(packet) >= sizeof(words) &&
	       frame_read(on, packet->transport_offset + sizeof(struct udphdr), words,
			  sizeof(words)) &&
	       bpf_ntohl(words[0]) >> 24 <= STUN_HIGHEST_FIRST_BYTE &&
	       words[1] == bpf_htonl(STUN_MAGIC_COOKIE);
}

INLINE bool is_for_leg(platform *on, struct packet *packet)
{
	if (packet->rule.flags & RULE_TAKES_STUN && is_stun(on, packet))
		packet->arrival = ARRIVAL_STUN;
	else if (packet->rule.flags & RULE_SECURED)
		packet->arrival = ARRIVAL_PROTECTED;
	return packet->arrival != ARRIVAL_MEDIA;
}

/* Nothing has proved the packet's source yet, so it neither latches nor counts as activity. */
INLINE enum drop_reason admit_to_leg(platform *on, struct packet *packet)
{
	const bool is_filtered =
		packet->arrival != ARRIVAL_STUN || packet->rule.flags & RULE_FILTERS_STUN;

	packet->path.kind = PATH_NONE;
	if (is_filtered && filter_source(packet))
		return DROP_SOURCE_FILTERED;
	return police(on, packet, coarse_time_ns());
}
