/* TCP for a port in a realm's range that is not ours to translate. */
#pragma once

#include "filter.h"
#include "flow.h"
#include "police.h"

/* It may have had the port before the range was reserved, and UDP streams do not take it away. */
INLINE bool host_has_socket(platform *on, const struct packet *packet)
{
	struct bpf_sock_tuple tuple;
	struct bpf_sock *socket;

	if (packet->arrived_as_ipv4) {
		tuple.ipv4.saddr = packet->source.word[3];
		tuple.ipv4.daddr = packet->destination.word[3];
		tuple.ipv4.sport = packet->source_port;
		tuple.ipv4.dport = packet->destination_port;
		socket = bpf_skc_lookup_tcp(on, &tuple, sizeof(tuple.ipv4), BPF_F_CURRENT_NETNS, 0);
	} else {
		__builtin_memcpy(tuple.ipv6.saddr, &packet->source, sizeof(packet->source));
		__builtin_memcpy(tuple.ipv6.daddr, &packet->destination, sizeof(packet->source));
		tuple.ipv6.sport = packet->source_port;
		tuple.ipv6.dport = packet->destination_port;
		socket = bpf_skc_lookup_tcp(on, &tuple, sizeof(tuple.ipv6), BPF_F_CURRENT_NETNS, 0);
	}
	if (!socket)
		return false;
	bpf_sk_release(socket);
	return true;
}

/*
 * Under ICE a connection may come from any candidate, so it is filtered as STUN is. The worker
 * polices its frames, since a dropped segment would only come again, and delay those behind it.
 */
INLINE enum drop_reason admit_to_socket(platform *on, struct packet *packet)
{
	const __u32 flags = packet->rule.flags;

	packet->progress = PROGRESS_IN_STREAM;
	if ((!(flags & RULE_TAKES_STUN) || flags & RULE_FILTERS_STUN) && filter_source(packet))
		return DROP_SOURCE_FILTERED;
	return flags & RULE_TAKES_STUN ? DROP_NONE : police(on, packet, coarse_time_ns());
}

/* True if the host's stack is to have the segment. Else it goes on, perhaps with a fault. */
SEPARATE int is_for_host(platform *on, struct packet *packet)
{
	const struct flow *flow =
		packet && packet->destination_port ? flow_at(on, packet->flow) : NULL;

	if (!flow)
		return true;
	if (read_rule(flow, packet) || packet->rule.flags & RULE_TCP_RELAYED)
		return false;
	if (packet->rule.flags & RULE_TCP_TO_HOST) {
		if (!packet->fault)
			packet->fault = admit_to_socket(on, packet);
		return !packet->fault;
	}
	return !(packet->rule.flags & RULE_RESERVED) || host_has_socket(on, packet);
}
