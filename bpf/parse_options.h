/* IPv4 options and IPv6 extension headers. None is relayed (TS 29.162 9.2.2.2 and 9.2.2.4). */
#pragma once

#include "packet.h"

enum {
	OPTION_END = 0,
	OPTION_PADDING = 1,
	OPTION_LOOSE_SOURCE_ROUTE = 131,
	OPTION_STRICT_SOURCE_ROUTE = 137,
	MAX_OPTION_BYTES = 40,
	MAX_EXTENSION_HEADERS = 8, /* the host takes a packet with more */
};

struct ipv4_option {
	__u8 type;
	__u8 bytes;
	__u8 pointer;
};

struct routing_header {
	__u8 next_header;
	__u8 length;
	__u8 type;
	__u8 segments_left;
};

/* Looks for a source route with hops left. False if the options do not add up. */
SEPARATE int parse_ipv4_options(platform *on, struct packet *packet)
{
	if (!packet)
		return false;

	__u32 offset = packet->ip_offset + sizeof(struct iphdr);

	for (__u32 i = 0; i < MAX_OPTION_BYTES && offset < packet->transport_offset; i++) {
		struct ipv4_option option = {};

		if (!frame_read(on, offset, &option, sizeof(option)))
			return false;
		if (option.type == OPTION_END)
			return true;
		if (option.type == OPTION_PADDING)
			option.bytes = 1;
		else if (option.bytes < 2)
			return false;
		else if (option.type == OPTION_LOOSE_SOURCE_ROUTE ||
			 option.type == OPTION_STRICT_SOURCE_ROUTE)
			packet->source_routed |= option.pointer <= option.bytes;
		offset += option.bytes;
		HIDE_VALUE(offset);
	}
	return offset == packet->transport_offset;
}

INLINE bool is_transport(__u32 protocol)
{
	return LIKELY(protocol == IPPROTO_UDP) || protocol == IPPROTO_TCP;
}

/* Moves transport_offset past the extension headers. False unless whole UDP or TCP follows. */
SEPARATE int parse_extension_headers(platform *on, struct packet *packet, __u32 next_header)
{
	if (!packet)
		return false;

	for (__u32 i = 0; i < MAX_EXTENSION_HEADERS && !is_transport(next_header); i++) {
		union {
			struct routing_header routing;
			struct fragment_header fragment;
		} header = { .fragment = {} };

		if (!frame_read(on, packet->transport_offset, &header, sizeof(header)))
			return false;
		if (next_header == IPPROTO_FRAGMENT) {
			if (header.fragment.offset_and_more &
			    bpf_htons(IPV6_FRAGMENT_OFFSET | IPV6_MORE_FRAGMENTS))
				return false;
			packet->may_fragment = true;
			packet->identification = bpf_ntohl(header.fragment.identification);
			header.routing.length = 0;
		} else if (next_header == IPPROTO_ROUTING) {
			if (header.routing.segments_left)
				packet->segments_left_offset =
					packet->transport_offset - packet->ip_offset +
					__builtin_offsetof(struct routing_header, segments_left);
		} else if (next_header != IPPROTO_HOPOPTS && next_header != IPPROTO_DSTOPTS) {
			return false;
		}
		packet->transport_offset += (header.routing.length + 1) * 8;
		next_header = header.routing.next_header;
	}
	packet->protocol = next_header;
	return is_transport(next_header);
}
