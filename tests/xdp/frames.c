#include "frames.h"

#include <criterion/criterion.h>

#include "base/macros.h"

enum {
	ETHERNET_BYTES = 14,
	TCP = 6,
	UDP = 17,
	FRAGMENT = 44,
	ICMP = 1,
	ICMPV6 = 58
};

struct transport_address endpoint(const char *text)
{
	struct transport_address address;

	cr_assert(transport_address_parse((struct span){ text, strlen(text) }, 0, &address), "%s",
		  text);
	return address;
}

static void put(struct frame *frame, const void *bytes, size_t length)
{
	cr_assert_leq(frame->length + length, FRAME_CAPACITY);
	if (length)
		memcpy(frame->bytes + frame->length, bytes, length);
	frame->length += length;
}

static void set_number(uint8_t *at, uint32_t number, size_t length)
{
	for (size_t i = 0; i < length; i++)
		at[i] = number >> 8 * (length - 1 - i);
}

static void put_number(struct frame *frame, uint32_t number, size_t length)
{
	set_number(frame->bytes + frame->length, number, length);
	frame->length += length;
}

static uint16_t add(uint32_t sum, const void *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		sum += ((const uint8_t *)bytes)[i] << (i % 2 ? 0 : 8);
	while (sum > 0xffff)
		sum = (sum & 0xffff) + (sum >> 16);
	return sum;
}

static uint16_t pseudo_header(const struct ip_address *from, const struct ip_address *to,
			      uint8_t protocol, size_t length)
{
	const uint16_t sum = add(protocol + length, ip_address_bytes(from), ip_address_size(from));

	return add(sum, ip_address_bytes(to), ip_address_size(to));
}

static uint8_t transport(const struct datagram *datagram)
{
	return datagram->tcp ? TCP : UDP;
}

size_t transport_header_bytes(const struct datagram *datagram)
{
	return datagram->tcp ? 20 + datagram->tcp_options.length : 8;
}

static void put_tcp_header(struct frame *frame, const struct datagram *datagram)
{
	put_number(frame, FIRST_SEQUENCE + datagram->skipped_bytes, 4);
	put_number(frame, 0x12345678, 4);
	put_number(frame, transport_header_bytes(datagram) / 4 << 12 | datagram->tcp, 2);
	put_number(frame, 0xfaf0, 2);
	put_number(frame, 0, 4);
	put(frame, datagram->tcp_options.data, datagram->tcp_options.length);
}

static struct frame build_transport(const struct datagram *datagram,
				    const struct transport_address *from,
				    const struct transport_address *to)
{
	const size_t length =
		transport_header_bytes(datagram) +
		(datagram->payload.length ?: (size_t)MAX(datagram->payload_bytes ?: RTP_BYTES, 0));
	const uint16_t unfinished = pseudo_header(&from->ip, &to->ip, transport(datagram), length);
	struct frame segment = {};

	put_number(&segment, from->port, 2);
	put_number(&segment, to->port, 2);
	if (datagram->tcp)
		put_tcp_header(&segment, datagram);
	else
		put_number(&segment, length << 16, 4);
	put(&segment, datagram->payload.data, datagram->payload.length);
	put_number(&segment, datagram->payload_start ?: 0x8008, 2);
	while (segment.length < length)
		put_number(&segment, segment.length * 7 % 251, 1);
	segment.length = length;

	const uint16_t right = (uint16_t)~add(unfinished, segment.bytes, length)
				       ?: datagram->tcp ? 0
							: 0xffff;
	const uint16_t checksums[] = {
		[RIGHT] = right,
		[ZERO] = 0,
		[UNFINISHED] = unfinished,
		[OFF_BY_ONE] = right % 0xffff + 1,
	};

	set_number(segment.bytes + (datagram->tcp ? 16 : 6), checksums[datagram->checksum], 2);
	return segment;
}

static void put_ipv4(struct frame *frame, const struct datagram *datagram,
		     const struct ip_address *from, const struct ip_address *to, size_t length,
		     bool more)
{
	const size_t header_bytes = 20 + datagram->options.length;
	uint8_t *header = frame->bytes + frame->length;

	put_number(frame, 0x40 | header_bytes / 4, 1);
	put_number(frame, datagram->traffic_class, 1);
	put_number(frame, header_bytes + length, 2);
	put_number(frame, datagram->identification, 2);
	put_number(frame,
		   !datagram->may_fragment << 14 | more << 13 | datagram->fragment_offset / 8, 2);
	put_number(frame, datagram->hop_limit, 1);
	put_number(frame, datagram->protocol ?: transport(datagram), 1);
	put_number(frame, 0, 2);
	put(frame, ip_address_bytes(from), 4);
	put(frame, ip_address_bytes(to), 4);
	put(frame, datagram->options.data, datagram->options.length);
	set_number(header + 10, ~add(0, header, header_bytes), 2);
}

static void put_ipv6(struct frame *frame, const struct datagram *datagram,
		     const struct ip_address *from, const struct ip_address *to, size_t length,
		     bool more)
{
	const uint8_t protocol = datagram->protocol || datagram->options.length
					 ? datagram->protocol
					 : transport(datagram);

	put_number(frame, 6 << 28 | datagram->traffic_class << 20, 4);
	put_number(frame, (datagram->may_fragment ? 8 : 0) + datagram->options.length + length, 2);
	put_number(frame, datagram->may_fragment ? FRAGMENT : protocol, 1);
	put_number(frame, datagram->hop_limit, 1);
	put(frame, from, 16);
	put(frame, to, 16);
	if (datagram->may_fragment) {
		put_number(frame, protocol << 24 | datagram->fragment_offset | more, 4);
		put_number(frame, datagram->identification, 4);
	}
	put(frame, datagram->options.data, datagram->options.length);
}

static struct datagram with_usual_values(struct datagram datagram, enum direction direction)
{
	static const char *const sources[][2] = { { PHONE_4, PHONE_6 }, { CORE_4, CORE_6 } };
	static const char *const destinations[][2] = { { ACCESS_4, ACCESS_6 },
						       { SERVER_4, SERVER_6 } };

	datagram.from = datagram.from ?: sources[direction][datagram.ipv6];
	datagram.to = datagram.to ?: destinations[direction][datagram.ipv6];
	datagram.hop_limit = datagram.hop_limit ?: direction == ARRIVING ? 64 : 63;
	return datagram;
}

struct frame build_frame(const struct datagram *wanted, enum direction direction)
{
	const struct datagram datagram = with_usual_values(*wanted, direction);
	const struct transport_address from = endpoint(datagram.from), to = endpoint(datagram.to);
	const struct frame segment = build_transport(&datagram, &from, &to);
	const size_t length = datagram.fragment_bytes ?: segment.length - datagram.fragment_offset;
	const bool more = datagram.fragment_offset + length < segment.length;
	struct frame frame = {};

	put(&frame, direction == ARRIVING ? ARRIVING_MACS : LEAVING_MACS, 12);
	if (datagram.vlan)
		put_number(&frame, 0x8100u << 16 | datagram.vlan, 4);
	put_number(&frame, datagram.ipv6 ? 0x86dd : 0x0800, 2);

	uint8_t *ip = frame.bytes + frame.length;

	(datagram.ipv6 ? put_ipv6 : put_ipv4)(&frame, &datagram, &from.ip, &to.ip, length, more);
	put(&frame, segment.bytes + datagram.fragment_offset, length);
	ip[datagram.flip.offset] ^= datagram.flip.bits;
	frame.length += datagram.extra_bytes;
	return frame;
}

struct frame build_icmp_error(const struct frame *offender, uint8_t type, uint8_t code,
			      uint32_t detail)
{
	const uint8_t *ip = offender->bytes + ETHERNET_BYTES;
	const bool ipv6 = ip[0] >> 4 == 6;
	const int family = ipv6 ? AF_INET6 : AF_INET;
	const struct ip_address to = ip_address_from_bytes(family, ip + (ipv6 ? 8 : 12));
	const struct ip_address from = ip_address_from_bytes(family, ip + (ipv6 ? 24 : 16));
	const struct datagram header = {
		.protocol = ipv6 ? ICMPV6 : ICMP,
		.traffic_class = 0xc0,
		.hop_limit = 64,
	};
	struct frame icmp = {}, packet = {};

	put_number(&icmp, type << 24 | code << 16, 4);
	put_number(&icmp, detail, 4);
	put(&icmp, ip, MIN(offender->length - ETHERNET_BYTES, ipv6 ? 1280 - 48u : 576 - 28u));

	const uint16_t start = ipv6 ? pseudo_header(&from, &to, ICMPV6, icmp.length) : 0;

	set_number(icmp.bytes + 2, ~add(start, icmp.bytes, icmp.length), 2);
	(ipv6 ? put_ipv6 : put_ipv4)(&packet, &header, &from, &to, icmp.length, false);
	put(&packet, icmp.bytes, icmp.length);
	return packet;
}
