/* The answers to iqctl's questions. Each returns a new reference, or NULL if memory ran out. */
#pragma once

#include <jansson.h>

#include "admin/admin.h"

/* clang-format off */
#define ASSOCIATION_COUNTERS(X) \
	X(requests,        "transactions run") \
	X(duplicates,      "repeated requests, which were not run again") \
	X(pendings,        "Pendings sent") \
	X(overflows,       "requests that found the queue or the reply cache full") \
	X(syntax_errors,   "messages that could not be read") \
	X(strangers,       "messages from an address that is no controller's") \
	X(retransmissions, "requests that the gateway repeated") \
	X(timeouts,        "requests that the gateway gave up on") \
	X(registrations,   "registrations that a controller accepted")
/* clang-format on */

json_t *query_status(const struct admin_view *view);
json_t *query_realms(const struct admin_view *view);
json_t *query_drops(const struct admin_view *view);
json_t *query_context(const struct admin_view *view, struct context *context);

struct port_usage query_realm_ports(const struct admin_view *view, uint16_t realm);
