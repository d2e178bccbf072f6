#include "slowpath/frame.h"

#include "bpf/parse.h"

uint8_t *frame_begin(platform *on, const struct ip_header *header)
{
	const bool is_ipv4 = ip_address_is_ipv4(&header->destination);
	struct ethhdr *ethernet = (void *)(on->buffer + HEADROOM_BYTES);

	*ethernet = (struct ethhdr){ .h_proto = htons(is_ipv4 ? ETH_P_IP : ETH_P_IPV6) };
	on->start = (uint8_t *)ethernet;
	return ip_header_write(header, (uint8_t *)(ethernet + 1));
}

bool frame_build(platform *on, struct packet *packet, const struct ip_header *header,
		 uint16_t source_port, uint16_t destination_port, const uint8_t *payload)
{
	struct udphdr *udp = (void *)frame_begin(on, header);

	*udp = (struct udphdr){
		.source = htons(source_port),
		.dest = htons(destination_port),
		.len = htons(header->payload_bytes),
	};
	on->end = mempcpy(udp + 1, payload, header->payload_bytes - sizeof(*udp));
	if (!parse_packet(on, packet) || packet->fault == DROP_MALFORMED)
		return false;
	packet->checksum = CHECKSUM_STALE;
	return true;
}

bool frame_payload_is_intact(platform *on, const struct packet *packet)
{
	return packet->checksum != CHECKSUM_PRESENT ||
	       sum_payload(on, packet) % 0xffff == packet->payload_sum % 0xffff;
}

/* The lengths in the frame are kept true for the worker that may parse it next. */
void frame_set_payload(platform *on, struct packet *packet, size_t bytes)
{
	uint8_t *payload = frame_payload(on, packet);
	uint8_t *ip = on->start + packet->ip_offset;

	on->end = payload + bytes;
	packet->transport_bytes = sizeof(struct udphdr) + bytes;
	packet->ip_bytes = on->end - ip;
	packet->is_rtcp = bytes >= 2 && looks_like_rtcp(payload);
	packet->checksum = CHECKSUM_STALE;
	packet->payload_is_ours = true;
	((struct udphdr *)payload)[-1].len = htons(packet->transport_bytes);
	if (packet->arrived_as_ipv4)
		((struct iphdr *)ip)->tot_len = htons(packet->ip_bytes);
	else
		((struct ipv6hdr *)ip)->payload_len =
			htons(packet->ip_bytes - sizeof(struct ipv6hdr));
}
