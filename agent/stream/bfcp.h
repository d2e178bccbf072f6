/* Finds the messages of BFCP (RFC 8855 5.1) in a byte stream. */
#pragma once

#include "stream/converter.h"

/* As converter_run(), but what is undecided stays in `held`. */
enum converter_result bfcp_convert(const struct converter_plan *plan, struct evbuffer *held,
				   struct evbuffer *output, const char **fault);
