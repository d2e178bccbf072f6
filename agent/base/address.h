/* IP addresses, prefixes and transport addresses: reading, writing and handing them to sockets. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/span.h"
#include "ip_address.h"

struct transport_address {
	struct ip_address ip;
	uint16_t port; /* host order */
	bool over_tcp; /* tells an ICE-TCP peer from one with the same numbers over UDP */
};

struct ip_prefix {
	struct ip_address ip;
	uint8_t bits; /* out of 128, so an IPv4 /24 is 120 */
};

/* Returned by value, so that `ip_address_text(&ip).text` can be an argument of printf. */
struct address_text {
	char text[INET6_ADDRSTRLEN + sizeof("[]:65535")];
};

bool ip_address_parse(struct span text, struct ip_address *ip);
struct address_text ip_address_text(const struct ip_address *ip);
int ip_address_family(const struct ip_address *ip);
bool ip_address_is_unspecified(const struct ip_address *ip);
bool ip_address_is_loopback(const struct ip_address *ip);
bool ip_address_is_unicast(const struct ip_address *ip);

/* To and from the 4 or 16 bytes that the kernel uses for a family. */
struct ip_address ip_address_from_bytes(int family, const void *bytes);
const void *ip_address_bytes(const struct ip_address *ip);
size_t ip_address_size(const struct ip_address *ip);

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *ip);

/* Reads `192.0.2.1:2944` or `[2001:db8::1]:2944`. The port is optional unless the default is 0. */
bool transport_address_parse(struct span text, uint16_t default_port,
			     struct transport_address *address);
struct address_text transport_address_text(const struct transport_address *address);
bool transport_address_equal(const struct transport_address *a, const struct transport_address *b);
socklen_t transport_address_to_socket(const struct transport_address *address,
				      struct sockaddr_storage *socket_address);
struct transport_address transport_address_from_socket(const void *socket_address);
