/* Debian's rtpengine, forwarding in user space. */
#include <sys/resource.h>

#include "ng_client.h"
#include "process.h"

enum {
	SOCKETS_PER_CALL = 4,
	OTHER_FILES = 100,
};

static bool start(struct relay *relay, struct failure *failure)
{
	/* Table -1 turns its kernel module off. The calls must outlast the other rows' set-up. */
	const char *const command[] = {
		"rtpengine",
		"--config-file=none",
		"--foreground",
		"--log-stderr",
		"--log-level=3",
		"--table=-1",
		"--num-threads=1",
		"--timeout=3600",
		"--port-min=10000",
		"--port-max=59999",
		("--interface=access/" LAB_ACCESS_NETWORK "1"),
		("--interface=core/" LAB_CORE_NETWORK "1"),
		("--listen-ng=" NG_ADDRESS),
		NULL,
	};

	return lab_attach_pass(&relay->lab, failure) &&
	       process_start(command, &relay->process, failure) && ng_client_open(relay, failure);
}

/* Raises the limit on open files as far as is allowed, for rtpengine to inherit. */
static uint32_t max_calls(void)
{
	const rlim_t wanted = SOCKETS_PER_CALL * LAB_CALLS_PER_ADDRESS + OTHER_FILES;
	struct rlimit files = { wanted, wanted };

	if (setrlimit(RLIMIT_NOFILE, &files) && !getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	return (MIN(files.rlim_cur, wanted) - OTHER_FILES) / SOCKETS_PER_CALL;
}

const struct relay_driver rtpengine_driver = { start, ng_client_connect, ng_client_close,
					       max_calls };
