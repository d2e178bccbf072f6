/* The TCP header (RFC 9293 3.1), without the bit-fields of the kernel's own. */
#pragma once

#include "platform.h"

enum {
	TCP_HEADER_FIN = 0x01,
	TCP_HEADER_SYN = 0x02,
	TCP_HEADER_RST = 0x04,
	TCP_HEADER_PSH = 0x08,
	TCP_HEADER_URG = 0x20,
	TCP_HEADER_CWR = 0x80,
};

struct tcp_header {
	__be16 source, destination;
	__be32 sequence, acknowledgement;
	__u8 data_offset; /* in words, in the upper half */
	__u8 flags;
	__be16 window;
	__u16 checksum;
	__be16 urgent_pointer;
};

INLINE __u32 tcp_header_bytes(const struct tcp_header *tcp)
{
	return (tcp->data_offset >> 4) * 4;
}
