/* Gates (TS 23.334 5.2), and whatever else the agent knows to stand in a packet's way. */
#pragma once

#include "latch.h"

/* Leaves packet.path set if the peer's latch supplied it, and PATH_NONE otherwise. */
INLINE enum drop_reason check_gate(platform *on, struct packet *packet)
{
	const enum drop_reason refusal = packet->rule.refusal;

	packet->path.kind = PATH_NONE;
	if (UNLIKELY(packet->rule.flags & RULE_PEER_LATCHING) && follow_peer_latch(on, packet) &&
	    refusal == DROP_NOT_LATCHED)
		return DROP_NONE;
	return refusal;
}
