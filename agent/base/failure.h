/* Why something could not be done, in words for the operator or the peer. */
#pragma once

#include <stdbool.h>

#include "base/macros.h"

struct failure {
	int code; /* an H.248 error code where a peer will be told, else 0 */
	char text[400];
};

void failure_set(struct failure *failure, int code, const char *format, ...) PRINTF_LIKE(3);

/* Both are false, so that a function can end with `return fail(...)`. */
#define fail(failure, ...) (failure_set(failure, 0, __VA_ARGS__), false)
#define refuse(failure, code, ...) (failure_set(failure, code, __VA_ARGS__), false)
