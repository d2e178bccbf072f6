/* The Notify and ServiceChange requests about events. Building one marks its cause as reported. */
#pragma once

#include "iq/alarms.h"
#include "iq/gateway.h"

/* What concerns no single context: overload, realms and failed interfaces. */
bool report_is_waiting(const struct gateway *gateway);
const struct h248_node *report_waiting(struct h248_arena *arena, struct gateway *gateway);

const struct h248_node *report_alarm(struct h248_arena *arena, const struct context *context,
				     const struct alarm *alarm, uint64_t now_ms);
