/* The media path. */
#include "map_definitions.h"

SEC("xdp")
int iqgate_relay(struct xdp_md *context)
{
	(void)context;
	return XDP_PASS;
}

const char licence[] SEC("license") = "Dual BSD/GPL";
