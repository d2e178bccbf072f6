#include "iq/alarms.h"

#include "base/schedule.h"
#include "call/traffic.h"

static uint64_t after(uint64_t start_ms, struct setting time_s, uint32_t default_s)
{
	const uint64_t wait_s = time_s.given ? time_s.value : default_s;

	return wait_s ? start_ms + 1000 * wait_s : SCHEDULE_NEVER;
}

static uint64_t last_activity_ms(const struct context *context,
				 const struct termination *termination,
				 const struct armed_event *event)
{
	const struct traffic traffic = traffic_of(context, termination, event->stream);
	uint64_t last_ms = event->since_ms;

	if (event->direction.value != DIRECTION_OUT)
		last_ms = MAX(last_ms, traffic.last_received_ms);
	if (event->direction.value != DIRECTION_IN)
		last_ms = MAX(last_ms, traffic.last_sent_ms);
	return last_ms;
}

static uint64_t event_due_ms(const struct config_h248 *config, const struct context *context,
			     const struct termination *termination, const struct armed_event *event)
{
	switch (event->kind) {
	case EVENT_HEARTBEAT:
		return after(termination->signalled_ms, event->time, config->heartbeat_s);
	case EVENT_INACTIVITY:
		return after(last_activity_ms(context, termination, event), event->time,
			     config->inactivity_s);
	default:
		return SCHEDULE_NEVER;
	}
}

struct alarm alarm_next(const struct config *config, struct context *context)
{
	struct alarm next = { .due_ms = SCHEDULE_NEVER };

	for_each_termination(termination, context) {
		if (termination->bearer == BEARER_LOST || termination->bearer == BEARER_RESTORED)
			return (struct alarm){ .termination = termination };
		for (uint32_t i = 0; i < termination->events.count; i++) {
			struct armed_event *event = &termination->events.armed[i];
			const uint64_t due_ms =
				event_due_ms(&config->h248, context, termination, event);

			if (due_ms < next.due_ms)
				next = (struct alarm){ due_ms, termination, event };
		}
	}
	return next;
}
