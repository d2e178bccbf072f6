#include "slowpath/icmp.h"

#include "base/address.h"
#include "base/macros.h"
#include "bpf/checksum.h"
#include "slowpath/ip_header.h"

enum {
	ICMPV4_MAX_PACKET_BYTES = 576, /* RFC 1812 4.3.2.3 */
	INTERNETWORK_CONTROL = 0xc0,   /* RFC 1812 4.3.2.5 */
	HOP_LIMIT = 64,
};

struct icmp_header {
	uint8_t type, code;
	uint16_t checksum;
	__be32 detail;
};

/* RFC 792 and RFC 4443. */
static const struct icmp_header kinds[][IP_VERSION_COUNT] = {
	[ICMP_ERROR_TIME_EXCEEDED] = { { .type = 11, .code = 0 }, { .type = 3, .code = 0 } },
	[ICMP_ERROR_TOO_BIG] = { { .type = 3, .code = 4 }, { .type = 2, .code = 0 } },
	[ICMP_ERROR_SOURCE_ROUTED] = { { .type = 3, .code = 5 }, { .type = 4, .code = 0 } },
};

static struct ip_header header_back_to_sender(const uint8_t *offender, bool is_ipv4)
{
	struct ip_header header = { .traffic_class = INTERNETWORK_CONTROL, .hop_limit = HOP_LIMIT };
	const struct iphdr *ipv4 = (const void *)offender;
	const struct ipv6hdr *ipv6 = (const void *)offender;

	if (is_ipv4) {
		header.protocol = IPPROTO_ICMP;
		header.source = ip_address_from_ipv4(ipv4->daddr);
		header.destination = ip_address_from_ipv4(ipv4->saddr);
	} else {
		header.protocol = IPPROTO_ICMPV6;
		header.source = ip_address_from_bytes(AF_INET6, &ipv6->daddr);
		header.destination = ip_address_from_bytes(AF_INET6, &ipv6->saddr);
	}
	return header;
}

size_t icmp_build(enum icmp_error error, uint32_t detail, const uint8_t *offender,
		  size_t offender_bytes, uint8_t answer[ICMP_MAX_PACKET_BYTES])
{
	const bool is_ipv4 = offender[0] >> 4 == 4;
	struct ip_header header = header_back_to_sender(offender, is_ipv4);
	const size_t room = (is_ipv4 ? ICMPV4_MAX_PACKET_BYTES : ICMP_MAX_PACKET_BYTES) -
			    ip_header_size(&header);

	header.payload_bytes = MIN(sizeof(struct icmp_header) + offender_bytes, room);
	memset(answer, 0, ICMP_MAX_PACKET_BYTES); /* so that the last word is padded for the sum */

	struct icmp_header *icmp = (void *)ip_header_write(&header, answer);

	*icmp = kinds[error][is_ipv4 ? IP_VERSION_4 : IP_VERSION_6];
	icmp->detail = htonl(detail);
	memcpy(icmp + 1, offender, header.payload_bytes - sizeof(*icmp));

	uint64_t sum = sum_words(icmp, (header.payload_bytes + 3) / 4);

	if (!is_ipv4)
		sum += sum_pseudo_header(&header.source, &header.destination, header.protocol,
					 header.payload_bytes);
	icmp->checksum = ~fold_sum(sum);
	return ip_header_size(&header) + header.payload_bytes;
}

bool icmp_read_too_big(const uint8_t *message, size_t bytes, bool is_ipv4, uint32_t *mtu)
{
	const struct icmp_header *kind =
		&kinds[ICMP_ERROR_TOO_BIG][is_ipv4 ? IP_VERSION_4 : IP_VERSION_6];
	const struct icmp_header *icmp = (const void *)message;
	uint32_t tail = 0;

	memcpy(&tail, message + bytes / 4 * 4, bytes % 4);
	*mtu = is_ipv4 ? (uint16_t)ntohl(icmp->detail) : MIN(ntohl(icmp->detail), UINT16_MAX);
	return icmp->type == kind->type && icmp->code == kind->code &&
	       *mtu >= (is_ipv4 ? ETH_MIN_MTU : IPV6_MINIMUM_MTU) &&
	       (!is_ipv4 || fold_sum(sum_words(message, bytes / 4) + tail) == 0xffff);
}
