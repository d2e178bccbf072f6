/* The Notify and ServiceChange requests about events. Building one marks its cause as reported. */
#pragma once

#include "iq/alarms.h"
#include "iq/gateway.h"

/* What needs no alarm. The report is NULL if its termination has gone meanwhile. */
bool report_is_waiting(const struct gateway *gateway);
const struct h248_node *report_waiting(struct h248_arena *arena, struct gateway *gateway);

const struct h248_node *report_alarm(struct h248_arena *arena, const struct context *context,
				     const struct alarm *alarm, uint64_t now_ms);
