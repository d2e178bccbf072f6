/* Which of the packets that reach the host's stack are media, and so a worker's. */
#pragma once

#include "parse.h"

INLINE bool is_media_port(const struct ip_address *address, __u16 port)
{
	const struct port_set *ports = bpf_map_lookup_elem(&media_ports, address);
	const __u32 pair = port / 2;

	return ports && ports->pairs[pair / 8] & 1 << pair % 8;
}

/* The flags of the port's rule, if it is a port of this realm address. */
SEPARATE int flags_of_port(__u32 index, const struct ip_address *address, __u32 port)
{
	const struct realm_address *realm = address_at(NULL, index);

	if (!address || !realm || port < realm->port_low || port > realm->port_high ||
	    !ip_address_equal(&realm->local, address))
		return 0;

	const struct flow *flow = flow_at(NULL, realm->first_flow + port - realm->port_low);

	return flow ? flow->rule[READ_ONCE(flow->generation) & 1].flags : 0;
}

/* Realms on different interfaces may share the port. Then a socket on it keeps what is its own. */
INLINE bool relays_tcp(const struct ip_address *address, __u16 port)
{
	__u32 flags = 0;

	if (!is_media_port(address, port))
		return false;
	for (__u32 i = 0; i < MAX_LOCAL_ADDRESSES && address_at(NULL, i); i++)
		flags |= flags_of_port(i, address, port);
	return (flags & (RULE_TCP_RELAYED | RULE_TCP_TO_HOST)) == RULE_TCP_RELAYED;
}

INLINE bool read_packet(const struct __sk_buff *buffer, __u32 offset, void *to, __u32 bytes)
{
	return !bpf_skb_load_bytes_relative(buffer, offset, to, bytes, BPF_HDR_START_NET);
}

/* For a raw TCP socket, whose data starts at the IPv4 header, or after all those of IPv6. */
INLINE bool is_relayed_segment(const struct __sk_buff *buffer)
{
	struct ip_address address;
	__u32 offset = offsetof(struct tcp_header, destination);
	__be16 port;

	if (buffer->protocol == bpf_htons(ETH_P_IP)) {
		struct iphdr ip;

		if (!read_packet(buffer, 0, &ip, sizeof(ip)))
			return false;
		address = ip_address_from_ipv4(ip.daddr);
		offset += ip.ihl * 4;
	} else if (!read_packet(buffer, offsetof(struct ipv6hdr, daddr), &address,
				sizeof(address))) {
		return false;
	}
	return !bpf_skb_load_bytes(buffer, offset, &port, sizeof(port)) &&
	       relays_tcp(&address, bpf_ntohs(port));
}
