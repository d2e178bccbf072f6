#include "base/address.h"

#include <arpa/inet.h>

#include "base/buffer.h"

bool ip_address_parse(struct span text, struct ip_address *ip)
{
	char string[INET6_ADDRSTRLEN];
	struct in_addr ipv4;

	if (!span_copy(text, string, sizeof(string)))
		return false;
	if (inet_pton(AF_INET, string, &ipv4) == 1) {
		*ip = ip_address_from_ipv4(ipv4.s_addr);
		return true;
	}
	return inet_pton(AF_INET6, string, ip) == 1;
}

static void add_ip_address(struct buffer *buffer, const struct ip_address *ip)
{
	const uint8_t *octets = ip_address_bytes(ip);
	char ipv6[INET6_ADDRSTRLEN];

	if (!ip_address_is_ipv4(ip)) {
		buffer_add(buffer, span_of(inet_ntop(AF_INET6, ip, ipv6, sizeof(ipv6))));
		return;
	}
	/* inet_ntop would go through sprintf, and every call set-up prints a dozen of these. */
	for (int i = 0; i < 4; i++) {
		if (i)
			buffer_add_char(buffer, '.');
		buffer_add_number(buffer, octets[i]);
	}
}

struct address_text ip_address_text(const struct ip_address *ip)
{
	struct address_text result = { 0 };
	struct buffer buffer = BUFFER_ON(result.text);

	add_ip_address(&buffer, ip);
	return result;
}

int ip_address_family(const struct ip_address *ip)
{
	return ip_address_is_ipv4(ip) ? AF_INET : AF_INET6;
}

bool ip_address_is_unspecified(const struct ip_address *ip)
{
	return !ip->word[3] &&
	       (ip_address_is_ipv4(ip) || !(ip->word[0] | ip->word[1] | ip->word[2]));
}

bool ip_address_is_loopback(const struct ip_address *ip)
{
	if (ip_address_is_ipv4(ip))
		return ntohl(ip->word[3]) >> 24 == IN_LOOPBACKNET;
	return !(ip->word[0] | ip->word[1] | ip->word[2]) && ntohl(ip->word[3]) == 1;
}

bool ip_address_is_unicast(const struct ip_address *ip)
{
	if (ip_address_is_unspecified(ip))
		return false;
	if (ip_address_is_ipv4(ip))
		return !IN_MULTICAST(ntohl(ip->word[3])) && ip->word[3] != INADDR_BROADCAST;
	return ntohl(ip->word[0]) >> 24 != 0xff;
}

struct ip_address ip_address_from_bytes(int family, const void *bytes)
{
	struct ip_address ip = ip_address_from_ipv4(0);

	if (family == AF_INET)
		memcpy(&ip.word[3], bytes, sizeof(ip.word[3]));
	else
		memcpy(&ip, bytes, sizeof(ip));
	return ip;
}

const void *ip_address_bytes(const struct ip_address *ip)
{
	return ip_address_is_ipv4(ip) ? &ip->word[3] : ip->word;
}

size_t ip_address_size(const struct ip_address *ip)
{
	return ip_address_is_ipv4(ip) ? sizeof(ip->word[3]) : sizeof(*ip);
}

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *ip)
{
	return ip_address_matches(ip, &prefix->ip, prefix->bits);
}

bool transport_address_parse(struct span text, uint16_t default_port,
			     struct transport_address *address)
{
	uint32_t port = default_port;
	struct span host = text;
	struct span suffix = { 0 };

	if (text.length && text.data[0] == '[') {
		if (!span_contains(text, ']'))
			return false;
		suffix = span_after(text, 1);
		host = span_split(&suffix, ']');
	} else if (!ip_address_parse(text, &address->ip)) {
		struct span rest = text;

		host = span_split(&rest, ':');
		suffix = span_after(text, host.length);
	}
	if (suffix.length && (suffix.data[0] != ':' ||
			      !span_to_number(span_after(suffix, 1), 10, UINT16_MAX, &port)))
		return false;
	address->port = port;
	address->over_tcp = false;
	return port && ip_address_parse(host, &address->ip);
}

struct address_text transport_address_text(const struct transport_address *address)
{
	const bool ipv4 = ip_address_is_ipv4(&address->ip);
	struct address_text result = { 0 };
	struct buffer buffer = BUFFER_ON(result.text);

	buffer_add(&buffer, ipv4 ? SPAN("") : SPAN("["));
	add_ip_address(&buffer, &address->ip);
	buffer_add(&buffer, ipv4 ? SPAN(":") : SPAN("]:"));
	buffer_add_number(&buffer, address->port);
	return result;
}

bool transport_address_equal(const struct transport_address *a, const struct transport_address *b)
{
	return a->port == b->port && a->over_tcp == b->over_tcp && ip_address_equal(&a->ip, &b->ip);
}

socklen_t transport_address_to_socket(const struct transport_address *address,
				      struct sockaddr_storage *socket_address)
{
	if (ip_address_is_ipv4(&address->ip)) {
		const struct sockaddr_in ipv4 = { .sin_family = AF_INET,
						  .sin_port = htons(address->port),
						  .sin_addr.s_addr = address->ip.word[3] };

		memcpy(socket_address, &ipv4, sizeof(ipv4));
		return sizeof(ipv4);
	}

	struct sockaddr_in6 ipv6 = { .sin6_family = AF_INET6, .sin6_port = htons(address->port) };

	memcpy(&ipv6.sin6_addr, &address->ip, sizeof(address->ip));
	memcpy(socket_address, &ipv6, sizeof(ipv6));
	return sizeof(ipv6);
}

struct transport_address transport_address_from_socket(const void *socket_address)
{
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;

	memcpy(&ipv4, socket_address, sizeof(ipv4));
	if (ipv4.sin_family == AF_INET)
		return (struct transport_address){ .ip = ip_address_from_ipv4(ipv4.sin_addr.s_addr),
						   .port = ntohs(ipv4.sin_port) };
	memcpy(&ipv6, socket_address, sizeof(ipv6));
	return (struct transport_address){ .ip = ip_address_from_bytes(AF_INET6, &ipv6.sin6_addr),
					   .port = ntohs(ipv6.sin6_port) };
}
