#include "slowpath/collector_tcp.h"

#include <linux/filter.h>
#include <netinet/icmp6.h>
#include <unistd.h>

#include "base/macros.h"

enum {
	ICMPV4_UNREACHABLE = 3,
	ICMPV4_FILTER = 1, /* ICMP_FILTER, whose header clashes with the C library's */
};

static int keep_if(bool succeeded, int socket)
{
	if (succeeded)
		return socket;
	if (socket >= 0)
		close(socket);
	return -1;
}

/* A raw socket receives from its first moment, before it has a filter. */
static int open_raw(enum ip_version version, int protocol, int level, int name, const void *filter,
		    socklen_t filter_bytes)
{
	const int fd = collector_socket_open(version, SOCK_RAW, protocol);

	if (fd < 0 || setsockopt(fd, level, name, filter, filter_bytes))
		return keep_if(false, fd);
	while (recv(fd, NULL, 0, 0) >= 0)
		continue;
	return fd;
}

int collector_tcp_open_segments(enum ip_version version, int filter)
{
	return open_raw(version, IPPROTO_TCP, SOL_SOCKET, SO_ATTACH_BPF, &filter, sizeof(filter));
}

int collector_tcp_open_errors(enum ip_version version)
{
	const uint32_t blocked = ~(1u << ICMPV4_UNREACHABLE);
	struct icmp6_filter filter;

	if (version == IP_VERSION_4)
		return open_raw(version, IPPROTO_ICMP, SOL_RAW, ICMPV4_FILTER, &blocked,
				sizeof(blocked));
	ICMP6_FILTER_SETBLOCKALL(&filter);
	ICMP6_FILTER_SETPASS(ICMP6_PACKET_TOO_BIG, &filter);
	return open_raw(version, IPPROTO_ICMPV6, SOL_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter));
}

int collector_tcp_open_sink(enum ip_version version)
{
	struct sock_filter drop = BPF_STMT(BPF_RET | BPF_K, 0);
	const struct sock_fprog program = { 1, &drop };
	const int fd = collector_socket_open(version, SOCK_STREAM, 0);

	return keep_if(
		fd >= 0 &&
			!setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) &&
			collector_socket_bind(version, fd, &(uint16_t){ 0 }) && !listen(fd, 1),
		fd);
}
