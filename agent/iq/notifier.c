#include "iq/notifier.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/schedule.h"
#include "iq/reports.h"

enum {
	ARENA_BYTES = 64 * 1024,
	BURST_US = 10000,
	ALARMS_PER_TURN = 500, /* then requests get the thread */
};

struct notifier {
	struct gateway *gateway;
	struct h248_arena arena;
	struct event *timer;
	uint64_t timer_due_ms;
	uint64_t next_send_us;
};

static void send_report(struct notifier *notifier, const struct h248_node *action, uint64_t now_ms)
{
	struct gateway *gateway = notifier->gateway;

	if (action)
		association_send(gateway->association, action);
	h248_arena_reset(&notifier->arena);
	if (!action)
		return;
	gateway->notifications++;
	journal_commit_soon(gateway->journal);
	notifier->next_send_us = MAX(notifier->next_send_us + BURST_US, 1000 * now_ms) - BURST_US +
				 1000000 / gateway->config->h248.notify_per_s;
}

/* False if no alarm is due. */
static bool answer_alarm(struct notifier *notifier, uint64_t now_ms)
{
	const struct gateway *gateway = notifier->gateway;
	uint64_t due_ms;
	struct context *context = calls_first_alarm(gateway->calls, &due_ms);
	struct alarm alarm;

	if (!context || due_ms > now_ms)
		return false;
	calls_collect(gateway->calls, context);
	alarm = alarm_next(gateway->config, context);
	if (alarm.due_ms <= now_ms) {
		send_report(notifier, report_alarm(&notifier->arena, context, &alarm, now_ms),
			    now_ms);
		calls_note_change(gateway->calls, context);
		alarm = alarm_next(gateway->config, context);
	}
	calls_set_alarm(gateway->calls, context, alarm.due_ms);
	return true;
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *user)
{
	struct notifier *notifier = user;
	struct gateway *gateway = notifier->gateway;
	const uint64_t now_ms = clock_now_ms();

	notifier->timer_due_ms = SCHEDULE_NEVER;
	for (int turn = 0; turn < ALARMS_PER_TURN; turn++) {
		if (!association_can_send(gateway->association) ||
		    notifier->next_send_us / 1000 > now_ms)
			break;
		if (report_is_waiting(gateway))
			send_report(notifier, report_waiting(&notifier->arena, gateway), now_ms);
		else if (!answer_alarm(notifier, now_ms))
			break;
	}
	notifier_wake(notifier);
}

void notifier_wake(struct notifier *notifier)
{
	const struct gateway *gateway = notifier->gateway;
	uint64_t due_ms = 0, now_ms;
	struct timeval delay;

	if (!gateway->association || !association_can_send(gateway->association) ||
	    (!report_is_waiting(gateway) && !calls_first_alarm(gateway->calls, &due_ms)))
		return;
	due_ms = MAX(due_ms, notifier->next_send_us / 1000);
	if (due_ms >= notifier->timer_due_ms)
		return;
	now_ms = clock_now_ms();
	delay = timeval_from_ms(due_ms > now_ms ? due_ms - now_ms : 0);
	notifier->timer_due_ms = due_ms;
	evtimer_add(notifier->timer, &delay);
}

struct notifier *notifier_open(struct gateway *gateway, struct event_base *base)
{
	struct notifier *notifier = calloc(1, sizeof(*notifier));

	if (!notifier)
		return NULL;
	notifier->gateway = gateway;
	notifier->timer_due_ms = SCHEDULE_NEVER;
	notifier->timer = evtimer_new(base, on_timer, notifier);
	if (!notifier->timer || !h248_arena_init(&notifier->arena, ARENA_BYTES)) {
		notifier_close(notifier);
		return NULL;
	}
	return notifier;
}

void notifier_close(struct notifier *notifier)
{
	if (!notifier)
		return;
	if (notifier->timer)
		event_free(notifier->timer);
	h248_arena_destroy(&notifier->arena);
	free(notifier);
}
