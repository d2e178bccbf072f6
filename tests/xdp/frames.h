/* Builds frames byte by byte from the RFCs, with no code in common with the relay. */
#pragma once

#include "base/address.h"

enum {
	FRAME_CAPACITY = 9000,
	RTP_BYTES = 172,
	NO_BYTES = -1
};

struct frame {
	size_t length;
	uint8_t bytes[FRAME_CAPACITY];
};

enum udp_checksum {
	RIGHT,
	ZERO,
	UNFINISHED,
	OFF_BY_ONE
};

enum {
	FIN = 0x01,
	SYN = 0x02,
	RST = 0x04,
	PSH = 0x08,
	ACK = 0x10,
	CWR = 0x80,
	FIRST_SEQUENCE = 0x7fffff00,
};

/* A field left zero takes its usual value. */
struct datagram {
	bool ipv6;
	const char *from, *to; /* address and port */
	uint16_t vlan;
	uint8_t traffic_class;
	uint8_t hop_limit;
	uint8_t protocol;    /* the IP header's: with extension headers, that of the first */
	struct span options; /* or extension headers */

	bool may_fragment; /* no DF in IPv4, a fragment header in IPv6 */
	uint32_t identification;
	uint16_t fragment_offset, fragment_bytes; /* a part of the UDP datagram, in bytes */

	uint8_t tcp; /* its flags: with any, this is a TCP segment */
	struct span tcp_options;
	uint32_t skipped_bytes; /* of the byte stream, before this segment */

	int payload_bytes;
	uint16_t payload_start; /* its first two bytes */
	struct span payload;	/* instead of those two */
	enum udp_checksum checksum;

	/* Damage, done last. */
	struct {
		uint16_t offset; /* from the IP header */
		uint8_t bits;
	} flip;
	int extra_bytes; /* negative to cut the frame short */
};

enum direction {
	ARRIVING,
	LEAVING
};

#define PHONE_4 "198.51.100.7:6000"
#define PHONE_6 "[2001:db8:a::7]:6000"
#define ACCESS_4 "198.51.100.1:10000"
#define ACCESS_6 "[2001:db8:a::1]:10000"
#define CORE_4 "203.0.113.1:10002"
#define CORE_6 "[2001:db8:c::1]:10002"
#define SERVER_4 "203.0.113.7:7000"
#define SERVER_6 "[2001:db8:c::7]:7000"

/* Destination, then source. */
#define ARRIVING_MACS "\2\0\0\0\xa\1\2\0\0\0\xa\7"
#define LEAVING_MACS "\2\0\0\0\xc\7\2\0\0\0\xc\1"

struct transport_address endpoint(const char *text);
size_t transport_header_bytes(const struct datagram *datagram);
struct frame build_frame(const struct datagram *datagram, enum direction direction);

/* The IP packet that answers an untagged frame. */
struct frame build_icmp_error(const struct frame *offender, uint8_t type, uint8_t code,
			      uint32_t detail);
