#include <getopt.h>
#include <stdlib.h>

#include "agent.h"
#include "iq/packages.h"

enum {
	EXIT_USAGE = 2
};

static const char USAGE[] =
	"Usage: iqgate --config FILE [--check]\n"
	"\n"
	"An IMS access gateway. It runs in the foreground and logs to standard error.\n"
	"\n"
	"  -c, --config FILE  the configuration, in JSON\n"
	"      --check        check the file and this host, change nothing, and exit\n"
	"      --packages     print the H.248 packages that the gateway supports\n"
	"  -h, --help         print this\n";

static int run(const char *path, bool only_check)
{
	struct failure failure;
	struct config *config = config_load(path, &failure);
	bool succeeded = config;

	if (config) {
		log_set_level(config->log_level);
		succeeded =
			only_check ? agent_check(config, &failure) : agent_run(config, &failure);
	}
	if (!succeeded)
		fprintf(stderr, "iqgate: %s\n", failure.text);
	else if (only_check)
		printf("%s is valid, and this host can run it\n", path);
	free(config);
	return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	static const struct option options[] = { { "config", required_argument, NULL, 'c' },
						 { "check", no_argument, NULL, 'k' },
						 { "packages", no_argument, NULL, 'p' },
						 { "help", no_argument, NULL, 'h' },
						 { 0 } };
	const char *path = NULL;
	bool only_check = false;

	for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
		switch (option) {
		case 'c':
			path = optarg;
			break;
		case 'k':
			only_check = true;
			break;
		case 'p':
			packages_print_reference(stdout);
			return EXIT_SUCCESS;
		case 'h':
			fputs(USAGE, stdout);
			return EXIT_SUCCESS;
		default:
			fputs(USAGE, stderr);
			return EXIT_USAGE;
		}
	}
	if (!path || optind < argc) {
		fputs(USAGE, stderr);
		return EXIT_USAGE;
	}
	return run(path, only_check);
}
