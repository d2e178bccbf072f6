#include "fastpath/offloads.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/ethtool.h>
#include <linux/net_namespace.h>
#include <linux/sockios.h>
#include <pthread.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define OWN_NAMESPACE "/proc/thread-self/ns/net"

static bool ethtool(const struct link *link, uint32_t command, uint32_t *data)
{
	const int handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct ethtool_value value = { .cmd = command, .data = *data };
	struct ifreq request = { .ifr_data = (void *)&value };
	bool done;

	if (handle < 0)
		return false;
	memcpy(request.ifr_name, link->name, sizeof(request.ifr_name));
	done = ioctl(handle, SIOCETHTOOL, &request) == 0;
	close(handle);
	*data = value.data;
	return done;
}

bool offloads_read(const struct link *link, struct offloads *offloads)
{
	uint32_t gro = 0, flags = 0;

	if (!ethtool(link, ETHTOOL_GGRO, &gro) || !ethtool(link, ETHTOOL_GFLAGS, &flags))
		return false;
	*offloads = (struct offloads){ .gro = gro,
				       .strips_tags = flags & ETH_FLAG_RXVLAN,
				       .inserts_tags = flags & ETH_FLAG_TXVLAN };
	return true;
}

bool offloads_stop_stripping(const struct link *link)
{
	struct offloads offloads;
	uint32_t flags = 0;

	if (!ethtool(link, ETHTOOL_GFLAGS, &flags))
		return false;
	flags &= ~ETH_FLAG_RXVLAN;
	return ethtool(link, ETHTOOL_SFLAGS, &flags) && offloads_read(link, &offloads) &&
	       !offloads.strips_tags;
}

static void read_namespace_id(const struct nlmsghdr *message, void *result)
{
	const struct nlattr *attributes[NETNSA_NSID + 1] = { 0 };

	netlink_attributes(message, sizeof(struct rtgenmsg), attributes, ARRAY_SIZE(attributes));
	*(int32_t *)result = netlink_number(attributes[NETNSA_NSID]);
}

static int open_if_numbered(struct netlink *netlink, const char *path, int32_t wanted)
{
	const struct rtgenmsg header = { 0 };
	int32_t id = NETNSA_NSID_NOT_ASSIGNED;
	struct stat own, candidate;
	int descriptor;

	/* Nothing is opened that is not a namespace. */
	if (stat(OWN_NAMESPACE, &own) || stat(path, &candidate) || candidate.st_dev != own.st_dev ||
	    candidate.st_ino == own.st_ino || (descriptor = open(path, O_RDONLY | O_CLOEXEC)) < 0)
		return -1;
	mnl_attr_put_u32(netlink_begin(netlink, RTM_GETNSID, 0, &header, sizeof(header)), NETNSA_FD,
			 descriptor);
	if (netlink_ask(netlink, read_namespace_id, &id) == 0 && id == wanted)
		return descriptor;
	close(descriptor);
	return -1;
}

/* The kernel gives no way from an id to its namespace, so look where namespaces are kept. */
static int open_namespace(struct netlink *netlink, int32_t id)
{
	static const char *const places[] = { "/run/netns/*", "/proc/[1-9]*/ns/net",
					      "/proc/[1-9]*/fd/*" };
	int descriptor = -1;

	for (size_t i = 0; i < ARRAY_SIZE(places) && descriptor < 0; i++) {
		glob_t found = { 0 };

		glob(places[i], GLOB_NOSORT, NULL, &found);
		for (size_t j = 0; j < found.gl_pathc && descriptor < 0; j++)
			descriptor = open_if_numbered(netlink, found.gl_pathv[j], id);
		globfree(&found);
	}
	return descriptor;
}

struct visit {
	int descriptor;
	struct far_end *far_end;
	bool done;
};

/* On a thread of its own, which then need not find its way back. */
static void *visit_namespace(void *argument)
{
	struct visit *visit = argument;

	visit->done = setns(visit->descriptor, CLONE_NEWNET) == 0 &&
		      offloads_read(&visit->far_end->link, &visit->far_end->offloads);
	return NULL;
}

bool offloads_read_far_end(struct netlink *netlink, const struct link *veth,
			   struct far_end *far_end)
{
	struct visit visit = { .far_end = far_end };
	pthread_t thread;

	*far_end = (struct far_end){ 0 };
	if (!link_read(netlink, veth->lower_namespace, veth->lower, &far_end->link))
		return false;
	if (veth->lower_namespace == LINK_THIS_NAMESPACE)
		return offloads_read(&far_end->link, &far_end->offloads);
	visit.descriptor = open_namespace(netlink, veth->lower_namespace);
	if (visit.descriptor < 0)
		return false;
	if (pthread_create(&thread, NULL, visit_namespace, &visit) == 0)
		pthread_join(thread, NULL);
	close(visit.descriptor);
	return visit.done;
}
