#include "slowpath/ip_header.h"

#include "bpf/checksum.h"

size_t ip_header_size(const struct ip_header *header)
{
	if (ip_address_is_ipv4(&header->destination))
		return sizeof(struct iphdr);
	return sizeof(struct ipv6hdr) + (header->may_fragment ? sizeof(struct fragment_header) : 0);
}

static void write_ipv4(const struct ip_header *header, struct iphdr *ip)
{
	*ip = (struct iphdr){
		.version = 4,
		.ihl = sizeof(*ip) / 4,
		.tos = header->traffic_class,
		.tot_len = htons(sizeof(*ip) + header->payload_bytes),
		.id = htons(header->identification),
		.frag_off = htons((header->may_fragment ? 0 : IPV4_DONT_FRAGMENT) |
				  (header->more_fragments ? IPV4_MORE_FRAGMENTS : 0) |
				  header->fragment_offset_bytes / 8),
		.ttl = header->hop_limit,
		.protocol = header->protocol,
	};
	ip->saddr = header->source.word[3];
	ip->daddr = header->destination.word[3];
	ip->check = ~fold_sum(sum_words(ip, sizeof(*ip) / 4));
}

static void write_ipv6(const struct ip_header *header, struct ipv6hdr *ip)
{
	*ip = (struct ipv6hdr){
		.version = 6,
		.priority = header->traffic_class >> 4,
		.flow_lbl = { header->traffic_class << 4 },
		.payload_len = htons(ip_header_size(header) - sizeof(*ip) + header->payload_bytes),
		.nexthdr = header->may_fragment ? IPPROTO_FRAGMENT : header->protocol,
		.hop_limit = header->hop_limit,
	};
	memcpy(&ip->saddr, &header->source, sizeof(ip->saddr));
	memcpy(&ip->daddr, &header->destination, sizeof(ip->daddr));
	if (header->may_fragment)
		*(struct fragment_header *)(ip + 1) = (struct fragment_header){
			.next_header = header->protocol,
			.offset_and_more =
				htons(header->fragment_offset_bytes |
				      (header->more_fragments ? IPV6_MORE_FRAGMENTS : 0)),
			.identification = htonl(header->identification),
		};
}

uint8_t *ip_header_write(const struct ip_header *header, uint8_t *start)
{
	if (ip_address_is_ipv4(&header->destination))
		write_ipv4(header, (struct iphdr *)start);
	else
		write_ipv6(header, (struct ipv6hdr *)start);
	return start + ip_header_size(header);
}
