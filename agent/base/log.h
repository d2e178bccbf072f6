/*
 * Lines on standard error, from any thread. Control characters are replaced, so that text from a
 * peer stays on its line, and each call site is held to LOG_BURST lines a second.
 */
#pragma once

#include <stdint.h>

#include "base/macros.h"

enum log_level {
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO,
	LOG_LEVEL_DEBUG,
};

#define LOG_BURST 20

struct log_site {
	_Atomic uint32_t second;
	_Atomic uint32_t lines;
};

void log_set_level(enum log_level level);
void log_write(struct log_site *site, enum log_level level, const char *format, ...) PRINTF_LIKE(3);

#define log_at(level, ...)                                 \
	do {                                               \
		static struct log_site log_site_;          \
		log_write(&log_site_, level, __VA_ARGS__); \
	} while (0)

#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_LEVEL_DEBUG, __VA_ARGS__)
