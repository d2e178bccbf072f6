/* IP headers for the packets that only a worker makes: fragments, ICMP errors and rebuilt ones. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "ip_address.h"

struct ip_header {
	struct ip_address source, destination;
	uint8_t protocol;
	uint8_t traffic_class;
	uint8_t hop_limit;
	uint32_t payload_bytes;

	bool may_fragment; /* no DF in IPv4, a fragment header in IPv6 */
	bool more_fragments;
	uint16_t fragment_offset_bytes;
	uint32_t identification;
};

size_t ip_header_size(const struct ip_header *header);

/* `start` is a multiple of four. Returns where the payload goes. */
uint8_t *ip_header_write(const struct ip_header *header, uint8_t *start);
