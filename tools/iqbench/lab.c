#include "lab.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_link.h>
#include <netpacket/packet.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "lab.skel.h"
#include "process.h"

#define MAC_FORMAT "02:00:00:00:00:%02x"

enum {
	SCRIPT_SIZE = 4096,
	DELIVERY_TIMEOUT_MS = 3000,
};

/* If both ends of a pair had the same index, the kernel would be slow to report the carrier. */
static int index_of(enum lab_device device)
{
	return 100 + device;
}

struct ether_addr lab_mac_address(enum lab_device device)
{
	return (struct ether_addr){ { 2, 0, 0, 0, 0, index_of(device) } };
}

bool lab_isolate(struct failure *failure)
{
	if (unshare(CLONE_NEWNS) || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
	    mount("iqbench", "/run", "tmpfs", 0, "mode=700"))
		return fail(failure, "cannot make namespaces: %s; run as root", strerror(errno));
	return true;
}

bool lab_write_file(const char *path, const char *text, struct failure *failure)
{
	const int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	const bool written = (file >= 0 && write(file, text, strlen(text)) >= 0) ||
			     fail(failure, "cannot write %s: %s", path, strerror(errno));

	if (file >= 0)
		close(file);
	return written;
}

static bool make_namespace(int *namespace, struct failure *failure)
{
	if (unshare(CLONE_NEWNET) ||
	    (*namespace = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)) < 0)
		return fail(failure, "cannot make a network namespace: %s", strerror(errno));
	return true;
}

static bool enter(int namespace, struct failure *failure)
{
	return !setns(namespace, CLONE_NEWNET) ||
	       fail(failure, "cannot enter a network namespace: %s", strerror(errno));
}

static bool enter_namespace_of(const struct lab *lab, enum lab_device device,
			       struct failure *failure)
{
	return enter(device >= LAB_ACCESS ? lab->gateway : lab->outside, failure);
}

static bool run_ip(const struct buffer *script, struct failure *failure)
{
	const char *const command[] = { "ip", "-batch", "/run/script", NULL };

	return lab_write_file(command[2], script->data, failure) && process_run(command, failure);
}

static void add_end(struct buffer *script, const struct lab *lab, enum lab_device device)
{
	buffer_printf(script,
		      " name %s index %d address " MAC_FORMAT " numtxqueues 1 numrxqueues 1",
		      lab->names[device], index_of(device), index_of(device));
	if (device >= LAB_ACCESS)
		buffer_printf(script, " netns /proc/%d/fd/%d", getpid(), lab->gateway);
}

static bool build_outside(const struct lab *lab, struct failure *failure)
{
	static const enum lab_device pairs[][2] = {
		{ LAB_SOURCE, LAB_FEED },
		{ LAB_PHONE, LAB_ACCESS },
		{ LAB_SINK, LAB_CORE },
	};
	char text[SCRIPT_SIZE];
	struct buffer script = BUFFER_ON(text);

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		buffer_printf(&script, "link add");
		add_end(&script, lab, pairs[i][0]);
		buffer_printf(&script, " type veth peer");
		add_end(&script, lab, pairs[i][1]);
		buffer_printf(&script, "\n");
	}
	/* With no address, the outside sends nothing of its own. */
	for (enum lab_device device = 0; device < LAB_ACCESS; device++)
		buffer_printf(&script, "link set %s addrgenmode none\nlink set %s up\n",
			      lab->names[device], lab->names[device]);
	return run_ip(&script, failure);
}

static bool build_gateway(const struct lab *lab, struct failure *failure)
{
	static const struct {
		const char *network, *suffix;
		enum lab_device device, peer;
	} networks[] = {
		{ LAB_ACCESS_NETWORK, "/24", LAB_ACCESS, LAB_PHONE },
		{ LAB_CORE_NETWORK, "/24", LAB_CORE, LAB_SINK },
		{ LAB_CORE_NETWORK_IPV6, "/64 nodad", LAB_CORE, LAB_SINK },
	};
	char text[SCRIPT_SIZE];
	struct buffer script = BUFFER_ON(text);

	buffer_printf(&script, "link set lo up\nlink set %s up\nlink set %s up\n",
		      lab->names[LAB_ACCESS], lab->names[LAB_CORE]);
	for (size_t i = 0; i < ARRAY_SIZE(networks); i++) {
		const char *name = lab->names[networks[i].device];

		for (unsigned int host = 1; host <= lab->options.address_count; host++)
			buffer_printf(&script, "address add %s%u%s dev %s\n", networks[i].network,
				      host, networks[i].suffix, name);
		buffer_printf(&script, "neighbour add %s%s lladdr " MAC_FORMAT " dev %s\n",
			      networks[i].network, LAB_PEER_HOST, index_of(networks[i].peer), name);
	}
	return run_ip(&script, failure);
}

static bool attach(const struct lab *lab, enum lab_device device, const struct bpf_program *program,
		   struct failure *failure)
{
	if (bpf_xdp_attach(index_of(device), bpf_program__fd(program), XDP_FLAGS_DRV_MODE, NULL))
		return fail(failure, "cannot attach a native XDP program to the veth %s: %s",
			    lab->names[device], strerror(errno));
	return true;
}

static int ignore_sample(void *context __attribute__((unused)), void *data __attribute__((unused)),
			 size_t size __attribute__((unused)))
{
	return 0;
}

static bool load_programs(struct lab *lab, struct failure *failure)
{
	struct lab_bpf *programs = lab->programs = lab_bpf__open();

	if (!programs)
		return fail(failure, "cannot open the lab's XDP programs: %s", strerror(errno));
	programs->rodata->phone_device = index_of(LAB_PHONE);
	programs->rodata->core_device = index_of(LAB_CORE);
	programs->rodata->expected_frame_bytes = lab->options.delivered_frame_bytes;
	programs->rodata->expected_dscp = lab->options.delivered_dscp;
	if (lab_bpf__load(programs) ||
	    !(lab->bell = ring_buffer__new(bpf_map__fd(programs->maps.bell), ignore_sample, NULL,
					   NULL)))
		return fail(failure, "cannot load the lab's XDP programs: %s", strerror(errno));
	return attach(lab, LAB_FEED, programs->progs.feed, failure) &&
	       attach(lab, LAB_PHONE, programs->progs.pass, failure) &&
	       attach(lab, LAB_SINK, programs->progs.sink, failure);
}

static bool open_source(struct lab *lab, struct failure *failure)
{
	const struct sockaddr_ll device = { .sll_family = AF_PACKET,
					    .sll_ifindex = index_of(LAB_SOURCE) };
	const int room_bytes = 1 << 20; /* a burst must fit, or it would be split */

	lab->source = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (lab->source < 0 || bind(lab->source, (const void *)&device, sizeof(device)) ||
	    setsockopt(lab->source, SOL_SOCKET, SO_SNDBUFFORCE, &room_bytes, sizeof(room_bytes)))
		return fail(failure, "cannot open a packet socket: %s", strerror(errno));
	return true;
}

bool lab_open(struct lab *lab, const struct lab_options *options, struct failure *failure)
{
	*lab = (struct lab){ .options = *options, .outside = -1, .gateway = -1, .source = -1 };

	/* A NAPI thread is found by its device's name, which must be unique on the whole host. */
	for (enum lab_device device = 0; device < LAB_DEVICES; device++)
		snprintf(lab->names[device], IF_NAMESIZE, "iq%x_%x%c", getpid() & 0xffffff,
			 (uint8_t)options->number, 'a' + device);
	snprintf(lab->folder, sizeof(lab->folder), "/run/%u", options->number);
	if (mkdir(lab->folder, 0700))
		return fail(failure, "cannot make %s: %s", lab->folder, strerror(errno));

	return make_namespace(&lab->gateway, failure) && make_namespace(&lab->outside, failure) &&
	       build_outside(lab, failure) && load_programs(lab, failure) &&
	       open_source(lab, failure) && enter(lab->gateway, failure) &&
	       build_gateway(lab, failure);
}

void lab_close(struct lab *lab)
{
	const int files[] = { lab->source, lab->outside, lab->gateway };

	ring_buffer__free(lab->bell);
	lab_bpf__destroy(lab->programs);
	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		if (files[i] >= 0)
			close(files[i]);
}

bool lab_attach_bare_redirect(struct lab *lab, struct failure *failure)
{
	return attach(lab, LAB_ACCESS, lab->programs->progs.bare_redirect, failure);
}

bool lab_attach_pass(struct lab *lab, struct failure *failure)
{
	return attach(lab, LAB_ACCESS, lab->programs->progs.pass, failure);
}

bool lab_add_peers(const struct lab *lab, struct failure *failure)
{
	char text[SCRIPT_SIZE];
	struct buffer script = BUFFER_ON(text);

	buffer_printf(&script,
		      "address add " LAB_ACCESS_NETWORK LAB_PEER_HOST "/24 dev %s\n"
		      "address add " LAB_CORE_NETWORK LAB_PEER_HOST "/24 dev %s\n",
		      lab->names[LAB_PHONE], lab->names[LAB_SINK]);
	return enter(lab->outside, failure) && run_ip(&script, failure) &&
	       enter(lab->gateway, failure);
}

bool lab_open_peer_socket(const struct lab *lab, int *file, struct failure *failure)
{
	if (!enter(lab->outside, failure))
		return false;
	*file = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	return enter(lab->gateway, failure) &&
	       (*file >= 0 || fail(failure, "cannot open a TCP socket: %s", strerror(errno)));
}

/* A sysfs shows the devices of the namespace that mounted it. */
static bool make_threaded(const char *device, struct failure *failure)
{
	const char *folder = "/run/sys";
	char path[64];

	if ((mkdir(folder, 0700) && errno != EEXIST) || mount("sysfs", folder, "sysfs", 0, NULL))
		return fail(failure, "cannot mount sysfs: %s", strerror(errno));
	snprintf(path, sizeof(path), "%s/class/net/%s/threaded", folder, device);

	const bool threaded = lab_write_file(path, "1", failure);

	umount2(folder, MNT_DETACH);
	return threaded;
}

static bool start_thread(const struct lab *lab, enum lab_device device, pid_t *thread,
			 struct failure *failure)
{
	char name[32];

	if (!enter_namespace_of(lab, device, failure) ||
	    !make_threaded(lab->names[device], failure))
		return false;
	snprintf(name, sizeof(name), "napi/%s-", lab->names[device]);
	*thread = process_find(name);
	if (!*thread || !process_cpu_ns(getpid()))
		return fail(failure,
			    "cannot read the schedstat of kernel thread %s*; run in the host's PID "
			    "namespace, on a kernel with CONFIG_SCHED_INFO",
			    name);
	return process_confine(*thread, failure);
}

bool lab_start_threads(struct lab *lab, struct failure *failure)
{
	pid_t thread;

	return start_thread(lab, LAB_FEED, &thread, failure) &&
	       start_thread(lab, LAB_SINK, &thread, failure) &&
	       start_thread(lab, LAB_ACCESS, &lab->ingress_thread, failure);
}

void lab_expect(struct lab *lab, unsigned int packets)
{
	lab->programs->bss->awaited += packets;
}

bool lab_await_delivery(struct lab *lab, struct failure *failure)
{
	const volatile struct lab_bpf__bss *counts = lab->programs->bss;
	const uint64_t deadline_ms = clock_now_ms() + DELIVERY_TIMEOUT_MS;

	do
		ring_buffer__poll(lab->bell, DELIVERY_TIMEOUT_MS);
	while (counts->delivered < counts->awaited && clock_now_ms() < deadline_ms);
	return counts->delivered == counts->awaited ||
	       fail(failure,
		    "%llu packets were sent, but %llu arrived with the right size and DSCP",
		    counts->awaited, counts->delivered);
}

void lab_write_off_losses(struct lab *lab)
{
	lab->programs->bss->awaited = lab_delivered(lab);
}

uint64_t lab_delivered(const struct lab *lab)
{
	const volatile struct lab_bpf__bss *counts = lab->programs->bss;

	return counts->delivered;
}
