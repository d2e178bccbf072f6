/* The XDP programs around the relay that is measured; lab.h draws where each one sits. */
#include "vmlinux.h"

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define ETH_P_IP 0x0800
#define IPPROTO_UDP 17

const volatile __u32 phone_device, core_device;
const volatile __u32 expected_frame_bytes, expected_dscp;

/* The sink has one queue, so one writer. */
__u64 delivered, awaited;

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 16);
} bell SEC(".maps");

SEC("xdp")
int feed(struct xdp_md *context __attribute__((unused)))
{
	return bpf_redirect(phone_device, 0);
}

SEC("xdp")
int bare_redirect(struct xdp_md *context __attribute__((unused)))
{
	return bpf_redirect(core_device, 0);
}

/* A veth without a program has no NAPI to give a thread to, and takes no redirect. */
SEC("xdp")
int pass(struct xdp_md *context __attribute__((unused)))
{
	return XDP_PASS;
}

static bool is_marked_udp(const struct ethhdr *ethernet)
{
	const struct iphdr *ipv4 = (const void *)(ethernet + 1);
	const struct ipv6hdr *ipv6 = (const void *)(ethernet + 1);

	if (ethernet->h_proto == bpf_htons(ETH_P_IP))
		return ipv4->protocol == IPPROTO_UDP && ipv4->tos >> 2 == expected_dscp;
	return ipv6->nexthdr == IPPROTO_UDP &&
	       (__u32)(ipv6->priority << 2 | ipv6->flow_lbl[0] >> 6) == expected_dscp;
}

SEC("xdp")
int sink(struct xdp_md *context)
{
	const void *start = (void *)(long)context->data, *end = (void *)(long)context->data_end;

	if (start + sizeof(struct ethhdr) + sizeof(struct ipv6hdr) > end ||
	    (expected_frame_bytes && end - start != expected_frame_bytes) || !is_marked_udp(start))
		return XDP_PASS;
	if (++delivered == awaited)
		bpf_ringbuf_output(&bell, &delivered, sizeof(delivered), 0);
	return XDP_DROP;
}

const char licence[] SEC("license") = "Dual BSD/GPL";
