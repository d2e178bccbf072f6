/* What a context does with a packet, in the order in which it does it. */
#pragma once

#include "filter.h"
#include "gate.h"
#include "mark.h"
#include "police.h"
#include "rtcp.h"
#include "steer.h"

SEPARATE int admit_to_context(platform *on, struct packet *packet)
{
	struct flow *flow = packet ? flow_at(on, packet->flow) : NULL;
	enum drop_reason drop;

	if (!flow)
		return DROP_UNKNOWN_PORT;
	if ((drop = read_rule(flow, packet)) || (drop = check_listening(packet)) ||
	    (drop = filter_source(packet)) || (drop = discard_rtcp(packet)) ||
	    (drop = latch_source(on, packet)) || (drop = demultiplex_rtcp(on, packet, &flow)))
		return drop;

	const __u64 now_ns = coarse_time_ns();

	packet->progress = PROGRESS_PAST_FILTER;
	WRITE_ONCE(flow->last_seen_ns, now_ns);
	if ((drop = check_gate(on, packet)) || (drop = police(on, packet, now_ns)) ||
	    (drop = steer(on, packet)))
		return drop;
	mark(packet);
	return DROP_NONE;
}

/* Goes on through our own contexts until the packet is to leave, or one of them needs a worker. */
INLINE enum drop_reason admit(platform *on, struct packet *packet)
{
	for (__u32 i = 0; i < MAX_CONTEXTS_CROSSED; i++) {
		enum drop_reason drop = admit_to_context(on, packet);

		if (drop || packet->path.kind != PATH_LOOP || packet->rule.flags & RULE_SLOW_PATH ||
		    check_forwardable(packet) || (drop = enter_next_context(on, packet)))
			return drop;
	}
	return DROP_LOOP;
}
