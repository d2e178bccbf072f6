/* Debian's rtpengine, forwarding in user space, driven over its bencoded ng protocol. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "process.h"
#include "relay.h"

#define CONTROL_ADDRESS "127.0.0.1:2223"

enum {
	MESSAGE_SIZE = 2048,
	SOCKETS_PER_CALL = 4,
	OTHER_FILES = 100,
	PING_MS = 20,
};

struct control {
	int socket;
	uint32_t cookie;
	char reply[MESSAGE_SIZE];
};

static void add_entry(struct buffer *out, const char *key, struct span value)
{
	buffer_printf(out, "%zu:%s%zu:%.*s", strlen(key), key, value.length, SPAN_ARGS(value));
}

/* Enough of bencode for these replies: the string that follows a key, or an empty span. */
static struct span find_entry(const char *reply, const char *encoded_key)
{
	const char *key = strstr(reply, encoded_key);
	struct span rest = span_of(key ? key + strlen(encoded_key) : "");
	uint32_t length;

	if (!span_to_number(span_split(&rest, ':'), 10, MESSAGE_SIZE, &length) ||
	    length > rest.length)
		return SPAN("");
	return (struct span){ rest.data, length };
}

static bool exchange(struct control *control, const char *entries, int timeout_ms)
{
	struct pollfd readable = { .fd = control->socket, .events = POLLIN };
	char text[MESSAGE_SIZE];
	struct buffer request = BUFFER_ON(text);

	buffer_printf(&request, "%u ", ++control->cookie);

	const size_t cookie_length = request.length;

	buffer_printf(&request, "d%se", entries);
	if (send(control->socket, text, request.length, 0) < 0)
		return false;
	while (poll(&readable, 1, timeout_ms) > 0) {
		const ssize_t length = recv(control->socket, control->reply, MESSAGE_SIZE - 1, 0);

		if (length < 0)
			return false;
		control->reply[length] = '\0';
		if (!strncmp(control->reply, text, cookie_length))
			return true;
	}
	return false;
}

static bool await_ready(struct relay *relay, struct failure *failure)
{
	const uint64_t deadline_ms = clock_now_ms() + LAB_PATIENCE_MS;

	while (!exchange(relay->control, "7:command4:ping", PING_MS)) {
		if (process_has_ended(relay->process) || clock_now_ms() > deadline_ms)
			return fail(failure, "rtpengine did not start");
		usleep(PING_MS * 1000);
	}
	return true;
}

static bool open_control(struct relay *relay, struct failure *failure)
{
	struct control *control = relay->control = calloc(1, sizeof(*control));
	struct transport_address address;
	struct sockaddr_storage peer;

	if (!control)
		return fail(failure, "out of memory");
	transport_address_parse(SPAN(CONTROL_ADDRESS), 0, &address);
	control->socket = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (control->socket < 0 ||
	    connect(control->socket, (void *)&peer, transport_address_to_socket(&address, &peer)))
		return fail(failure, "cannot open a socket to rtpengine: %s", strerror(errno));
	return true;
}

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
		"--tos=184",
		"--port-min=10000",
		"--port-max=59999",
		("--interface=access/" LAB_ACCESS_NETWORK "1"),
		("--interface=core/" LAB_CORE_NETWORK "1"),
		("--listen-ng=" CONTROL_ADDRESS),
		NULL,
	};

	return lab_attach_pass(&relay->lab, failure) && open_control(relay, failure) &&
	       process_start(command, &relay->process, failure) && await_ready(relay, failure);
}

/* `entries` are what an offer and an answer do not have in common. */
static bool negotiate(struct control *control, uint32_t flow, const char *entries,
		      const char *phone, const char *formats, bool srtp, struct failure *failure)
{
	char call_text[16], sdp_text[MESSAGE_SIZE / 4], request_text[MESSAGE_SIZE / 2];
	struct buffer call = BUFFER_ON(call_text), sdp = BUFFER_ON(sdp_text);
	struct buffer request = BUFFER_ON(request_text);

	buffer_add_number(&call, flow);
	buffer_printf(&sdp,
		      "v=0\r\no=- 1 1 IN IP4 %s\r\ns=-\r\nc=IN IP4 %s\r\nt=0 0\r\n"
		      "m=audio %u %s %s\r\n",
		      phone, phone, traffic_phone_port(flow), srtp ? "RTP/SAVP" : "RTP/AVP",
		      formats);
	if (srtp) {
		buffer_printf(&sdp, "%s\r\n", traffic_crypto_line(flow, true).text);
		add_entry(&request, "transport-protocol", SPAN("RTP/AVP"));
		add_entry(&request, "DTLS", SPAN("off"));
	}
	buffer_add(&request, span_of(entries));
	add_entry(&request, "call-id", buffer_span(&call));
	add_entry(&request, "from-tag", SPAN("caller"));
	add_entry(&request, "ICE", SPAN("remove"));
	add_entry(&request, "sdp", buffer_span(&sdp));
	buffer_add(&request, SPAN("5:flagsl13:strict-sourcee"));
	if (!exchange(control, request_text, LAB_PATIENCE_MS))
		return fail(failure, "no reply for call %u", flow);
	return span_is(find_entry(control->reply, "6:result"), "ok") ||
	       fail(failure, "call %u was refused: %.*s", flow,
		    SPAN_ARGS(find_entry(control->reply, "12:error-reason")));
}

static bool connect_call(struct relay *relay, uint32_t flow, struct transport_address *destination,
			 struct failure *failure)
{
	const struct speech_codec *wanted = relay->row->transcodes.to;
	struct control *control = relay->control;
	char text[MESSAGE_SIZE / 8];
	struct buffer offer = BUFFER_ON(text);

	buffer_add(&offer, SPAN("7:command5:offer9:directionl6:access4:coree"));
	if (wanted)
		buffer_printf(&offer, "5:codecd9:transcodel%zu:%see", strlen(wanted->name),
			      wanted->name);
	return negotiate(control, flow, text, LAB_ACCESS_NETWORK LAB_PEER_HOST,
			 relay_formats(relay, LAB_ACCESS), relay->row->srtp, failure) &&
	       negotiate(control, flow, "7:command6:answer6:to-tag6:callee",
			 LAB_CORE_NETWORK LAB_PEER_HOST, relay_formats(relay, LAB_CORE), false,
			 failure) &&
	       relay_read_destination(find_entry(control->reply, "3:sdp"), destination, failure);
}

static void release(struct relay *relay)
{
	struct control *control = relay->control;

	if (control->socket >= 0)
		close(control->socket);
	free(control);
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

const struct relay_driver rtpengine_driver = { start, connect_call, release, max_calls };
