#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/clock.h"

/* Standard error belongs to the process, and so does its threshold. */
static _Atomic enum log_level threshold = LOG_LEVEL_INFO;

static const char *const level_names[] = { "error", "warning", "info", "debug" };

void log_set_level(enum log_level level)
{
	threshold = level;
}

void log_write(struct log_site *site, enum log_level level, const char *format, ...)
{
	char line[1024];
	va_list arguments;
	uint32_t earlier = 0;

	if (level > threshold)
		return;

	const uint32_t second = clock_now_ms() / 1000;

	if (atomic_exchange(&site->second, second) != second)
		earlier = atomic_exchange(&site->lines, 0);
	if (++site->lines > LOG_BURST)
		return;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	for (char *at = line; *at; at++)
		if ((unsigned char)*at < ' ' || *at == 0x7f)
			*at = '?';

	if (earlier > LOG_BURST)
		fprintf(stderr, "%s: %s (and %u more like it)\n", level_names[level], line,
			earlier - LOG_BURST);
	else
		fprintf(stderr, "%s: %s\n", level_names[level], line);
}
