/* H.248 over UDP (H.248.1 D.1): a socket for each local address, and a message to a datagram. */
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "h248/link_transport.h"

enum {
	MAX_DATAGRAM_BYTES = 65507
};

struct udp_socket {
	int descriptor;
	struct ip_address address;
	struct event *readable;
};

struct udp {
	struct h248_link *link;
	struct udp_socket sockets[CONFIG_MAX_HOMES];
	size_t socket_count;
	char datagram[UINT16_MAX];
};

union packet_info {
	struct cmsghdr header;
	char space[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

/* On a wildcard socket, a reply must still come from the address that the request went to. */
static struct ip_address destination_of(struct msghdr *message)
{
	const struct cmsghdr *header = CMSG_FIRSTHDR(message);

	if (!header)
		return (struct ip_address){ { 0 } };
	if (header->cmsg_level == IPPROTO_IPV6)
		return ip_address_from_bytes(AF_INET6, CMSG_DATA(header));
	return ip_address_from_bytes(AF_INET,
				     CMSG_DATA(header) + offsetof(struct in_pktinfo, ipi_spec_dst));
}

static void set_source(struct msghdr *message, union packet_info *info,
		       const struct ip_address *source)
{
	const bool ipv4 = ip_address_is_ipv4(source);
	const size_t size = ipv4 ? sizeof(struct in_pktinfo) : sizeof(struct in6_pktinfo);
	const size_t offset = ipv4 ? offsetof(struct in_pktinfo, ipi_spec_dst) : 0;

	memset(info, 0, sizeof(*info));
	info->header.cmsg_level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
	info->header.cmsg_type = ipv4 ? IP_PKTINFO : IPV6_PKTINFO;
	info->header.cmsg_len = CMSG_LEN(size);
	memcpy(info->space + CMSG_LEN(offset), ip_address_bytes(source), ip_address_size(source));
	message->msg_control = info;
	message->msg_controllen = CMSG_SPACE(size);
}

static bool receive(struct udp *udp, int descriptor)
{
	struct sockaddr_storage source;
	union packet_info info;
	struct iovec data = { udp->datagram, sizeof(udp->datagram) };
	struct msghdr message = { .msg_name = &source,
				  .msg_namelen = sizeof(source),
				  .msg_iov = &data,
				  .msg_iovlen = 1,
				  .msg_control = &info,
				  .msg_controllen = sizeof(info) };
	const ssize_t length = recvmsg(descriptor, &message, 0);

	if (length < 0)
		return false;

	const struct h248_peer peer = { transport_address_from_socket(&source),
					destination_of(&message) };

	link_receive(udp->link, &peer, (struct span){ udp->datagram, length });
	explicit_bzero(udp->datagram, length);
	return true;
}

static void on_readable(evutil_socket_t descriptor, short events, void *argument)
{
	struct udp *udp = argument;

	(void)events;
	for (int i = 0; i < LINK_READ_BATCH; i++)
		if (!receive(udp, descriptor))
			break;
	link_serve(udp->link);
}

/* The socket on the address that the peer wrote to, else the first of the peer's family. */
static const struct udp_socket *socket_for(const struct udp *udp, const struct h248_peer *peer)
{
	const struct udp_socket *best = NULL;

	for (size_t i = 0; i < udp->socket_count; i++) {
		const struct udp_socket *candidate = &udp->sockets[i];

		if (ip_address_family(&candidate->address) ==
			    ip_address_family(&peer->address.ip) &&
		    (!best || ip_address_equal(&candidate->address, &peer->local)))
			best = candidate;
	}
	return best ? best : &udp->sockets[0];
}

static void udp_send(void *state, const struct h248_peer *peer, struct span text)
{
	const struct udp_socket *from = socket_for(state, peer);
	struct sockaddr_storage destination;
	union packet_info info;
	struct iovec data = { (void *)text.data, text.length };
	struct msghdr message = {
		.msg_name = &destination,
		.msg_namelen = transport_address_to_socket(&peer->address, &destination),
		.msg_iov = &data,
		.msg_iovlen = 1,
	};

	if (!ip_address_is_unspecified(&peer->local) &&
	    !ip_address_equal(&from->address, &peer->local))
		set_source(&message, &info, &peer->local);
	if (sendmsg(from->descriptor, &message, 0) < 0)
		log_warning("cannot send H.248 to %s: %m",
			    transport_address_text(&peer->address).text);
}

static bool add_socket(struct udp *udp, struct event_base *base,
		       const struct transport_address *local, bool alone, struct failure *failure)
{
	const int on = 1;
	const int ipv6_only = !alone; /* a lone [::] serves both families */
	struct sockaddr_storage address;
	const socklen_t length = transport_address_to_socket(local, &address);
	const int descriptor =
		socket(address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_UDP);

	if (descriptor < 0)
		return link_fail_to_bind(local, failure);

	struct udp_socket *added = &udp->sockets[udp->socket_count++];

	*added = (struct udp_socket){ .descriptor = descriptor, .address = local->ip };
	link_enlarge_buffers(descriptor);
	if (address.ss_family == AF_INET6) {
		setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &ipv6_only, sizeof(ipv6_only));
		setsockopt(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof(on));
	} else {
		setsockopt(descriptor, IPPROTO_IP, IP_PKTINFO, &on, sizeof(on));
	}
	if (bind(descriptor, (struct sockaddr *)&address, length))
		return link_fail_to_bind(local, failure);
	added->readable = event_new(base, descriptor, EV_READ | EV_PERSIST, on_readable, udp);
	if (!added->readable || event_add(added->readable, NULL))
		return fail(failure, "cannot watch the H.248 socket: %m");
	return true;
}

static void udp_close(void *state)
{
	struct udp *udp = state;

	for (size_t i = 0; i < udp->socket_count; i++) {
		if (udp->sockets[i].readable)
			event_free(udp->sockets[i].readable);
		close(udp->sockets[i].descriptor);
	}
	free(udp);
}

static void *udp_open(struct h248_link *link, struct event_base *base,
		      const struct h248_link_options *options, struct failure *failure)
{
	struct udp *udp = calloc(1, sizeof(*udp));

	if (!udp) {
		failure_set(failure, 0, "out of memory for the H.248 socket");
		return NULL;
	}
	udp->link = link;
	for (size_t i = 0; i < options->local_count; i++) {
		if (!add_socket(udp, base, &options->local[i], options->local_count == 1,
				failure)) {
			udp_close(udp);
			return NULL;
		}
	}
	return udp;
}

const struct link_transport link_udp = {
	.max_message_bytes = MAX_DATAGRAM_BYTES,
	.open = udp_open,
	.close = udp_close,
	.send = udp_send,
};
