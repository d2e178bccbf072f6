#include "slowpath/kernel_sender.h"

#include <errno.h>
#include <netpacket/packet.h>
#include <unistd.h>

#include "base/address.h"
#include "bpf/platform.h"

/* Packets that wait for a neighbour count against it, so a few dead ones must not fill it. */
enum {
	SEND_BUFFER_BYTES = 8 << 20
};

union source_option {
	struct in_pktinfo ipv4;
	struct in6_pktinfo ipv6;
};

static int open_raw_socket(int family, int protocol)
{
	const int fd = socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
	const int bytes = SEND_BUFFER_BYTES;

	if (fd >= 0)
		setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof(bytes));
	return fd;
}

bool kernel_sender_open(struct kernel_sender *sender, struct failure *failure)
{
	*sender = (struct kernel_sender){ .ip_sockets = { -1, -1 }, .frame_socket = -1 };
	if ((sender->frame_socket = open_raw_socket(AF_PACKET, 0)) < 0 ||
	    (sender->ip_sockets[IP_VERSION_4] = open_raw_socket(AF_INET, IPPROTO_RAW)) < 0 ||
	    ((sender->ip_sockets[IP_VERSION_6] = open_raw_socket(AF_INET6, IPPROTO_RAW)) < 0 &&
	     errno != EAFNOSUPPORT))
		return fail(failure, "cannot open a raw socket: %s; it needs CAP_NET_RAW",
			    strerror(errno));
	return true;
}

void kernel_sender_close(struct kernel_sender *sender)
{
	for (size_t i = 0; i < IP_VERSION_COUNT; i++)
		if (sender->ip_sockets[i] >= 0)
			close(sender->ip_sockets[i]);
	if (sender->frame_socket >= 0)
		close(sender->frame_socket);
}

/* Binding, because IPv6 takes an interface that comes with a packet only as a preference. */
static bool use_interface(struct kernel_sender *sender, enum ip_version version, uint32_t interface)
{
	if (sender->interfaces[version] != interface &&
	    setsockopt(sender->ip_sockets[version], SOL_SOCKET, SO_BINDTOIFINDEX, &interface,
		       sizeof(interface)))
		return false;
	sender->interfaces[version] = interface;
	return true;
}

/* Routing rules see the source address only if it is named beside the packet. */
static struct transport_address name_source(struct msghdr *message, const uint8_t *ip_packet,
					    enum ip_version version)
{
	struct cmsghdr *option = CMSG_FIRSTHDR(message);
	union source_option *source = (void *)CMSG_DATA(option);
	const struct iphdr *ipv4 = (const void *)ip_packet;
	const struct ipv6hdr *ipv6 = (const void *)ip_packet;

	if (version == IP_VERSION_4) {
		*option = (struct cmsghdr){ CMSG_LEN(sizeof(source->ipv4)), SOL_IP, IP_PKTINFO };
		source->ipv4.ipi_spec_dst.s_addr = ipv4->saddr;
		return (struct transport_address){ .ip = ip_address_from_ipv4(ipv4->daddr) };
	}
	*option = (struct cmsghdr){ CMSG_LEN(sizeof(source->ipv6)), SOL_IPV6, IPV6_PKTINFO };
	source->ipv6.ipi6_addr = ipv6->saddr;
	return (struct transport_address){ .ip = ip_address_from_bytes(AF_INET6, &ipv6->daddr) };
}

bool kernel_sender_send_packet(struct kernel_sender *sender, uint32_t interface,
			       const uint8_t *ip_packet, size_t bytes)
{
	const enum ip_version version = ip_packet[0] >> 4 == 4 ? IP_VERSION_4 : IP_VERSION_6;
	_Alignas(struct cmsghdr) uint8_t options[CMSG_SPACE(sizeof(union source_option))] = {};
	struct sockaddr_storage name;
	struct iovec data = { (void *)ip_packet, bytes };
	struct msghdr message = {
		.msg_name = &name,
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = options,
		.msg_controllen = sizeof(options),
	};
	const struct transport_address destination = name_source(&message, ip_packet, version);

	message.msg_namelen = transport_address_to_socket(&destination, &name);
	return use_interface(sender, version, interface) &&
	       sendmsg(sender->ip_sockets[version], &message, 0) >= 0;
}

bool kernel_sender_send_frame(struct kernel_sender *sender, uint32_t device, const uint8_t *frame,
			      size_t bytes)
{
	const struct sockaddr_ll name = { .sll_family = AF_PACKET, .sll_ifindex = device };

	return sendto(sender->frame_socket, frame, bytes, 0, (const struct sockaddr *)&name,
		      sizeof(name)) >= 0;
}
