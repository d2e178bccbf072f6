/*
 * Lowers the maximum segment size that a SYN announces, so that what the other end sends back fits
 * both of our links, whichever IP version each has (RFC 9293 3.7.1).
 */
#pragma once

#include "checksum.h"
#include "parse_options.h"

enum {
	TCP_OPTION_SEGMENT_SIZE = 2,
	TCP_OPTION_SEGMENT_SIZE_BYTES = 4,
	MAX_XDP_PACKET_BYTES =
		MAX_XDP_FRAME_BYTES - sizeof(struct ethhdr) - sizeof(struct vlan_tag),
};

/* An MTU of 0 is not known. */
INLINE __u32 largest_segment(__u32 mtu, bool is_ipv4)
{
	if (!mtu || mtu > MAX_XDP_PACKET_BYTES)
		mtu = MAX_XDP_PACKET_BYTES;
	return mtu - ip_header_bytes(is_ipv4) - sizeof(struct tcp_header);
}

/* Where the option's value is in the frame, or 0. IPv4 and TCP options are laid out alike. */
SEPARATE int find_segment_size(platform *on, __u32 offset, __u32 end)
{
	for (__u32 i = 0; i < MAX_OPTION_BYTES; i++) {
		struct ipv4_option option = {};

		if (offset + TCP_OPTION_SEGMENT_SIZE_BYTES > end ||
		    !frame_read(on, offset, &option, sizeof(option)) || option.type == OPTION_END)
			break;
		if (option.type == TCP_OPTION_SEGMENT_SIZE)
			return option.bytes == TCP_OPTION_SEGMENT_SIZE_BYTES ? offset + 2 : 0;
		if (option.type == OPTION_PADDING)
			option.bytes = 1;
		else if (option.bytes < 2)
			break;
		offset += option.bytes;
		HIDE_VALUE(offset);
	}
	return 0;
}

SEPARATE int clamp_segment_size(platform *on, struct packet *packet)
{
	if (!packet)
		return false;

	const __u32 way_in = largest_segment(packet->mtu, packet->arrived_as_ipv4);
	const __u32 way_out = largest_segment(packet->path.mtu, packet->leaves_as_ipv4);
	const __u32 offset =
		find_segment_size(on, packet->transport_offset + sizeof(struct tcp_header),
				  packet->transport_offset + packet->transport_header_bytes);
	__be16 announced, clamped = bpf_htons(way_in < way_out ? way_in : way_out);

	if (!offset || !frame_read(on, offset, &announced, sizeof(announced)) ||
	    bpf_ntohs(announced) <= bpf_ntohs(clamped) ||
	    !frame_write(on, offset, &clamped, sizeof(clamped)))
		return false;
	/* RFC 1071 2: at an odd offset the bytes count the other way round. */
	if (offset % 2) {
		announced = __builtin_bswap16(announced);
		clamped = __builtin_bswap16(clamped);
	}
	packet->payload_sum = fold_sum((__u64)packet->payload_sum + (__u16)~announced + clamped);
	return true;
}
