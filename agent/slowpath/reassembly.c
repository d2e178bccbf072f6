#include "slowpath/reassembly.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	TEXT_BYTES = 2048
}; /* the IP counters come first in both files */

static void read_text(int file, char text[TEXT_BYTES])
{
	const ssize_t bytes = file < 0 ? 0 : pread(file, text, TEXT_BYTES - 1, 0);

	text[bytes > 0 ? bytes : 0] = '\0';
}

/* A line of names, then a line of values. */
static uint64_t ipv4_failures(const char *text)
{
	const char *wanted = strstr(text, " ReasmFails");
	const char *value = strchr(text, '\n');

	if (!wanted)
		return 0;
	for (const char *name = text; name && value && name < wanted; name = strchr(name + 1, ' '))
		value = strchr(value + 1, ' ');
	return value ? strtoull(value, NULL, 10) : 0;
}

/* A name and a value on each line. */
static uint64_t ipv6_failures(const char *text)
{
	static const char name[] = "Ip6ReasmFails";
	const char *line = strstr(text, name);

	return line ? strtoull(line + strlen(name), NULL, 10) : 0;
}

void reassembly_open(struct reassembly *reassembly)
{
	*reassembly = (struct reassembly){
		.files = { open("/proc/thread-self/net/snmp", O_RDONLY | O_CLOEXEC),
			   open("/proc/thread-self/net/snmp6", O_RDONLY | O_CLOEXEC) },
	};
	reassembly_take_failures(reassembly);
}

void reassembly_close(struct reassembly *reassembly)
{
	for (size_t i = 0; i < IP_VERSION_COUNT; i++)
		if (reassembly->files[i] >= 0)
			close(reassembly->files[i]);
}

uint64_t reassembly_take_failures(struct reassembly *reassembly)
{
	char ipv4[TEXT_BYTES], ipv6[TEXT_BYTES];

	read_text(reassembly->files[IP_VERSION_4], ipv4);
	read_text(reassembly->files[IP_VERSION_6], ipv6);

	const uint64_t before = reassembly->failures;
	const uint64_t now = ipv4_failures(ipv4) + ipv6_failures(ipv6);

	if (now < before)
		return 0;
	reassembly->failures = now;
	return now - before;
}
