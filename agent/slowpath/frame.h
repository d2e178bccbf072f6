/* The frame in a worker's private buffer: making one around a payload, and changing its payload. */
#pragma once

#include "base/macros.h"
#include "bpf/packet.h"
#include "slowpath/ip_header.h"

enum {
	IP_ALIGNMENT = 2, /* a frame that starts here has its IP header on a multiple of four */
	HEADROOM_BYTES = 64 + IP_ALIGNMENT,
	FRAME_BUFFER_BYTES = roundup(HEADROOM_BYTES + MAX_FRAME_BYTES, 64),
	IP_MAX_LENGTH = 0xffff,
};

/* Starts a frame in the buffer of `on`. Returns where the IP payload goes. */
uint8_t *frame_begin(platform *on, const struct ip_header *header);

/*
 * Fills the buffer of `on`, and parses the frame into `packet`. The header's payload_bytes count
 * the UDP header too. False if that makes no datagram.
 */
bool frame_build(platform *on, struct packet *packet, const struct ip_header *header,
		 uint16_t source_port, uint16_t destination_port, const uint8_t *payload);

static inline uint8_t *frame_payload(const platform *on, const struct packet *packet)
{
	return on->start + packet->transport_offset + sizeof(struct udphdr);
}

/* How long the payload may become. */
static inline size_t frame_payload_capacity(const struct packet *packet)
{
	return IP_MAX_LENGTH - (packet->transport_offset - packet->ip_offset) -
	       sizeof(struct udphdr);
}

/* False if the checksum shows damage, which a new payload and checksum would hide. */
bool frame_payload_is_intact(platform *on, const struct packet *packet);

/* After the payload has been changed in place. */
void frame_set_payload(platform *on, struct packet *packet, size_t bytes);
