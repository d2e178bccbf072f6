/* The media path. The agent loads it, and iqgate.bpf.c jumps to it. See docs/datapath.md. */
#include "admit.h"
#include "divert.h"
#include "host_tcp.h"
#include "parse.h"

INLINE int discard(platform *on, const struct packet *packet, enum drop_reason reason)
{
	count_drop(on, packet, reason);
	return XDP_DROP;
}

SEC("xdp")
int iqgate_relay(struct xdp_md *on)
{
	struct packet packet = { .device = on->ingress_ifindex };
	enum drop_reason drop;

	if (!parse_packet(on, &packet) || !find_flow(on, &packet) ||
	    (is_tcp(&packet) && is_for_host(on, &packet)) || is_too_long(on, &packet))
		return XDP_PASS;
	if ((drop = packet.fault) || (drop = check_source(&packet)) || (drop = admit(on, &packet)))
		return discard(on, &packet, drop);
	if (needs_worker(&packet))
		return (drop = divert(on, &packet)) ? discard(on, &packet, drop) : XDP_REDIRECT;
	if ((drop = rewrite(on, &packet)))
		return discard(on, &packet, drop);
	count_relayed(on, &packet);
	return packet.path.device == packet.device ? XDP_TX : bpf_redirect(packet.path.device, 0);
}

/* Gives a worker the media that reaches the host's stack: reassembled, or from a local peer. */
SEC("sk_lookup")
int iqgate_collect(struct bpf_sk_lookup *lookup)
{
	const __u32 version = lookup->family == AF_INET ? IP_VERSION_4 : IP_VERSION_6;
	const __u32 pair = (__u16)lookup->local_port / 2;
	struct ip_address address = ip_address_from_ipv4(lookup->local_ip4);

	if (lookup->protocol != IPPROTO_UDP)
		return SK_PASS;
	if (version == IP_VERSION_6)
		address = (struct ip_address){ { lookup->local_ip6[0], lookup->local_ip6[1],
						 lookup->local_ip6[2], lookup->local_ip6[3] } };

	const struct port_set *ports = bpf_map_lookup_elem(&media_ports, &address);

	if (!ports || !(ports->pairs[pair / 8] & 1 << pair % 8))
		return SK_PASS;

	struct bpf_sock *socket = bpf_map_lookup_elem(&host_sockets, &version);

	if (socket) {
		bpf_sk_assign(lookup, socket, 0);
		bpf_sk_release(socket);
	}
	return SK_PASS;
}

/* Run by a worker that has latched, because only a program can write to `latched`. */
SEC("syscall")
int iqgate_report(const __u32 *flow)
{
	return report_latch(NULL, *flow);
}

const char licence[] SEC("license") = "Dual BSD/GPL";
