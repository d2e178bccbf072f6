/* From a packet to its flow, and from the flow to a private copy of its rule. */
#pragma once

#include "packet.h"

enum {
	READ_ATTEMPTS = 3
};

/* Copies the half in use of something that is kept twice (maps.h). False if it kept changing. */
#define READ_PUBLISHED(copy, halves, generation)                                         \
	({                                                                               \
		bool steady = false;                                                     \
		for (__u32 attempt = 0; attempt < READ_ATTEMPTS && !steady; attempt++) { \
			const __u32 seen = READ_ONCE(generation);                        \
			KEEP_ORDER();                                                    \
			*(copy) = (halves)[seen & 1];                                    \
			KEEP_ORDER();                                                    \
			steady = seen == READ_ONCE(generation);                          \
		}                                                                        \
		steady;                                                                  \
	})

/* Port 0 stands for one that could not be read, and is in every range. */
INLINE const struct binding *find_binding(platform *on, const struct ip_address *address,
					  __be16 port, __u32 device, __u16 vlan)
{
	const __u32 first_slot = binding_slot(address, device, vlan, 0);
	const __u16 number = bpf_ntohs(port);

	for (__u32 probe = 0; probe < BINDING_PROBES; probe++) {
		const struct binding *binding =
			binding_at(on, (first_slot + probe) % BINDING_SLOTS);

		if (!binding || !binding->device)
			break;
		if (binding->device == device && binding->vlan == vlan &&
		    ip_address_equal(&binding->address, address) &&
		    ((number >= binding->port_low && number <= binding->port_high) || !number))
			return binding;
	}
	return NULL;
}

/* False if the packet is the host's. */
INLINE bool find_flow(platform *on, struct packet *packet)
{
	if (!packet->destination_port && !packet->fault)
		return false;

	const struct binding *binding = find_binding(
		on, &packet->destination, packet->destination_port, packet->device, packet->vlan);

	if (!binding)
		return false;
	packet->flow =
		binding->first_flow + bpf_ntohs(packet->destination_port) - binding->port_low;
	packet->interface = binding->interface;
	packet->mtu = binding->mtu;
	packet->binding_flags = binding->flags;
	return true;
}

/*
 * Above the MTU it is a train of packets that offload has left in one buffer. Like the longest
 * frames, those reach a worker through the host's stack.
 */
INLINE bool is_too_long(platform *on, const struct packet *packet, const __u8 protocol)
{
	if (UNLIKELY(packet->fault))
		return protocol == IPPROTO_UDP && frame_total_bytes(on) != frame_bytes(on);
	return frame_bytes(on) > MAX_XDP_FRAME_BYTES ||
	       (protocol == IPPROTO_TCP && frame_total_bytes(on) != frame_bytes(on)) ||
	       (packet->ip_bytes > packet->mtu && packet->binding_flags & BINDING_GENERIC);
}

INLINE enum drop_reason read_rule(const struct flow *flow, struct packet *packet)
{
	/* Fetch both copies along with the generation, rather than miss the cache twice in a row.
	 */
	(void)READ_ONCE(flow->rule[0].flags);
	(void)READ_ONCE(flow->rule[1].flags);
	return READ_PUBLISHED(&packet->rule, flow->rule, flow->generation) ? DROP_NONE
									   : DROP_NO_RESOURCES;
}

INLINE enum drop_reason check_listening(struct packet *packet)
{
	const struct flow_rule *rule = &packet->rule;
	const bool listens =
		is_tcp(packet) ? rule->flags & RULE_TCP_RELAYED : rule->flags & RULE_LISTENING;

	if (UNLIKELY(!listens) && !(rule->flags & RULE_RESERVED))
		return DROP_UNKNOWN_PORT;
	packet->progress = PROGRESS_IN_STREAM;
	if (listens)
		return DROP_NONE;
	if (rule->flags & (RULE_LISTENING | RULE_TCP_RELAYED | RULE_TCP_TO_HOST))
		return DROP_WRONG_TRANSPORT;
	return rule->refusal ? rule->refusal : DROP_UNKNOWN_PORT;
}
