/* The ICMP errors of TS 29.162 9.2, for both IP versions. No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	ICMP_HEADER_BYTES = 8,
	ICMP_MAX_PACKET_BYTES = 1280,
};

enum icmp_error {
	ICMP_ERROR_TIME_EXCEEDED,
	ICMP_ERROR_TOO_BIG,	  /* the detail is the MTU */
	ICMP_ERROR_SOURCE_ROUTED, /* for IPv6 the detail is the offset of Segments Left */
};

/*
 * Writes the IP packet that answers `offender`, an IP packet with a whole header, and returns its
 * length. Both addresses are multiples of four.
 */
size_t icmp_build(enum icmp_error error, uint32_t detail, const uint8_t *offender,
		  size_t offender_bytes, uint8_t answer[ICMP_MAX_PACKET_BYTES]);

/*
 * False unless the message, which has a whole header, is a "too big" with an MTU that a link of its
 * IP version can have. The kernel has checked the checksum of ICMPv6; that of ICMP is checked here.
 */
bool icmp_read_too_big(const uint8_t *message, size_t bytes, bool is_ipv4, uint32_t *mtu);
