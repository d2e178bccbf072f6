/* RTCP that arrives on an RTP port (RFC 5761, TS 23.334 5.9). */
#pragma once

#include "flow.h"

/* The flags that say how a packet leaves. The others belong to the port on which it arrived. */
#define DEPARTURE_FLAGS                                                                          \
	(RULE_PEER_LATCHING | RULE_COPY_DSCP | RULE_ZERO_TRAFFIC_CLASS | RULE_ATOMIC_FRAGMENTS | \
	 RULE_PEER_SECURED)

/* After the rule has been read anew. */
INLINE void keep_arrival_flags(struct packet *packet, __u32 flags)
{
	packet->rule.flags = (packet->rule.flags & DEPARTURE_FLAGS) | (flags & ~DEPARTURE_FLAGS);
}

INLINE enum drop_reason discard_rtcp(struct packet *packet)
{
	if (!(packet->rule.flags & RULE_RTCP_DISCARD) || !packet->is_rtcp)
		return DROP_NONE;
	packet->progress = PROGRESS_PAST_FILTER;
	return DROP_RTCP_OFF;
}

/* Moves multiplexed RTCP to the odd flow of the pair, as if it had arrived there. */
INLINE enum drop_reason demultiplex_rtcp(platform *on, struct packet *packet, struct flow **flow)
{
	const __u32 flags = packet->rule.flags;

	if (!(flags & RULE_RTCP_MUX) || !packet->is_rtcp)
		return DROP_NONE;
	*flow = flow_at(on, ++packet->flow);
	if (!*flow || read_rule(*flow, packet))
		return DROP_NO_RESOURCES;
	keep_arrival_flags(packet, flags);
	return DROP_NONE;
}
