#include <errno.h>
#include <getopt.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/pidfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/failure.h"
#include "print.h"

enum {
	EXIT_USAGE = 2,
	TIMEOUT_S = 10
};

static const char USAGE[] =
	"Usage: iqctl [--socket PATH] COMMAND [--json]\n"
	"\n"
	"  status                   the association, the interfaces and the counters\n"
	"  realms                   each realm's availability and free ports\n"
	"  drops                    packets not relayed, by reason\n"
	"  contexts                 every call, with its streams and their traffic\n"
	"  context ID               one call\n"
	"  out-of-service graceful  take no new calls, and let the others end\n"
	"  out-of-service forced    release every call now\n"
	"  restore                  take calls again\n"
	"  reregister               register anew with the controller\n"
	"  capability-update        tell the controller to audit the gateway again\n"
	"  shutdown                 end every call, tell the controller, detach and exit\n"
	"  promote, demote          make one of a pair serve, or stand by\n"
	"\n"
	"  -s, --socket PATH  the gateway's control_socket (/run/iqgate/control)\n"
	"  -j, --json         print JSON\n";

static FILE *send_command(const char *path, struct span command)
{
	const struct timeval timeout = { .tv_sec = TIMEOUT_S };
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int connection;

	errno = ENAMETOOLONG;
	if (!span_copy(span_of(path), address.sun_path, sizeof(address.sun_path)) ||
	    (connection = socket(AF_UNIX, SOCK_STREAM, 0)) < 0)
		return NULL;
	if (setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) ||
	    connect(connection, (struct sockaddr *)&address, sizeof(address)) ||
	    send(connection, command.data, command.length, MSG_NOSIGNAL) < 0) {
		close(connection);
		return NULL;
	}
	return fdopen(connection, "r");
}

/* agent/admin/control_socket.c describes the lines. */
static json_t *read_result(FILE *answer, struct failure *failure)
{
	json_t *items = json_array(), *result = NULL, *line;

	failure_set(failure, 0, "the gateway did not answer");
	while (!result && (line = json_loadf(answer, JSON_DISABLE_EOF_CHECK, NULL))) {
		const char *error = json_string_value(json_object_get(line, "error"));

		if (error)
			failure_set(failure, 0, "%s", error);
		if (json_object_get(line, "item"))
			json_array_append(items, json_object_get(line, "item"));
		result = json_incref(json_object_get(line, "result"));
		json_decref(line);
	}
	json_array_extend(result, items);
	json_decref(items);
	return result;
}

/* So that what follows in a script finds the host clean. An agent that we cannot see is let be. */
static bool wait_for_exit(FILE *answer)
{
	struct ucred agent;
	socklen_t size = sizeof(agent);
	struct pollfd process = { .events = POLLIN };
	bool gone;

	if (getsockopt(fileno(answer), SOL_SOCKET, SO_PEERCRED, &agent, &size) ||
	    (process.fd = pidfd_open(agent.pid, 0)) < 0)
		return true;
	gone = poll(&process, 1, TIMEOUT_S * 1000) > 0;
	close(process.fd);
	return gone;
}

static int run(const char *path, struct span command, bool as_json)
{
	FILE *answer = send_command(path, command);
	struct failure failure;
	json_t *result;

	if (!answer) {
		fprintf(stderr, "iqctl: cannot reach a gateway at %s: %s\n", path, strerror(errno));
		return EXIT_FAILURE;
	}
	result = read_result(answer, &failure);
	if (result && span_is(command, "shutdown\n") && !wait_for_exit(answer)) {
		failure_set(&failure, 0, "the gateway is still running after %d s", TIMEOUT_S);
		json_decref(result);
		result = NULL;
	}
	fclose(answer);
	if (!result) {
		fprintf(stderr, "iqctl: %s\n", failure.text);
		return EXIT_FAILURE;
	}
	if (as_json) {
		json_dumpf(result, stdout, JSON_INDENT(2));
		putchar('\n');
	} else {
		print_plain(result, 0);
	}
	json_decref(result);
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	static const struct option options[] = { { "socket", required_argument, NULL, 's' },
						 { "json", no_argument, NULL, 'j' },
						 { "help", no_argument, NULL, 'h' },
						 { 0 } };
	const char *path = "/run/iqgate/control";
	char text[256];
	struct buffer command = BUFFER_ON(text);
	bool as_json = false;

	for (int option; (option = getopt_long(argc, argv, "s:jh", options, NULL)) != -1;) {
		if (option == 's') {
			path = optarg;
		} else if (option == 'j') {
			as_json = true;
		} else {
			fputs(USAGE, option == 'h' ? stdout : stderr);
			return option == 'h' ? EXIT_SUCCESS : EXIT_USAGE;
		}
	}
	for (int i = optind; i < argc; i++)
		buffer_printf(&command, "%s%c", argv[i], i + 1 < argc ? ' ' : '\n');
	if (!command.length || command.overflowed) {
		fputs(USAGE, stderr);
		return EXIT_USAGE;
	}
	return run(path, buffer_span(&command), as_json);
}
