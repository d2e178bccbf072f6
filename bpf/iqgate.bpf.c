/*
 * What is attached to a device: `ip link set dev DEV xdp obj iqgate.bpf.o sec xdp`.
 *
 * It only jumps to the relay, which the agent loads, sizes and can replace under traffic. Until an
 * agent has filled the slot, every packet goes to the host.
 */
#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} iqgate_jump SEC(".maps");

SEC("xdp")
int iqgate_hook(struct xdp_md *context)
{
	bpf_tail_call(context, &iqgate_jump, 0);
	return XDP_PASS;
}

const char licence[] SEC("license") = "Dual BSD/GPL";
