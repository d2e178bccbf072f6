#include "iq/reports.h"

#include <stdlib.h>

#include "base/clock.h"
#include "iq/packages.h"

/* Adds a Notify to `action`, and returns its event, to take the observed parameters. */
static struct h248_node *add_notify(struct h248_arena *arena, struct h248_node *action,
				    const char *id, const struct events *events,
				    enum event_kind kind)
{
	struct h248_node *notify = h248_add_value(arena, action, H248_NOTIFY, span_of(id));
	struct h248_node *observed =
		h248_add_number(arena, notify, H248_OBSERVED_EVENTS, events->request_id);

	return h248_add_item(arena, observed,
			     span_of(item_of_event(event_armed_as(kind))->field.name),
			     (struct span){ 0 });
}

static void add_service_change(struct h248_arena *arena, struct h248_node *action, struct span id,
			       enum h248_token method, const char *reason)
{
	struct h248_node *command = h248_add_value(arena, action, H248_SERVICE_CHANGE, id);
	struct h248_node *services = h248_add(arena, command, H248_SERVICES);

	h248_add_keyword(arena, services, H248_METHOD, method);
	h248_add_value(arena, services, H248_REASON, span_of(reason))->flags |= H248_QUOTED;
}

const struct h248_node *report_alarm(struct h248_arena *arena, const struct context *context,
				     const struct alarm *alarm, uint64_t now_ms)
{
	struct h248_node *action = h248_add_number(arena, NULL, H248_CONTEXT, context->id);
	struct termination *termination = alarm->termination;
	const struct events *events = &termination->events;
	struct h248_node *event;

	termination->signalled_ms = now_ms;
	if (alarm->event) {
		alarm->event->since_ms = now_ms;
		event = add_notify(arena, action, termination->name, events, alarm->event->kind);
		if (alarm->event->stream)
			h248_add_number(arena, event, H248_STREAM, alarm->event->stream);
		return action;
	}
	if (termination->bearer == BEARER_RESTORED) {
		termination->bearer = BEARER_UP;
		add_service_change(arena, action, span_of(termination->name), H248_RESTART,
				   "900 Service Restored");
		return action;
	}
	termination->bearer = BEARER_REPORTED;
	if (events_find(events, EVENT_CAUSE)) {
		event = add_notify(arena, action, termination->name, events, EVENT_CAUSE);
		h248_add_item(arena, event, SPAN("Generalcause"), SPAN("FT"));
	} else {
		add_service_change(arena, action, span_of(termination->name), H248_FORCED,
				   "904 Termination malfunctioning");
	}
	return action;
}

static void add_observed(struct h248_arena *arena, const struct observation *observation,
			 struct h248_node *event)
{
	struct h248_node *item = NULL;

	h248_add_number(arena, event, H248_STREAM, observation->stream);
	for (size_t i = 0;
	     i < ARRAY_SIZE(observation->parameters) && observation->parameters[i].name; i++) {
		const struct observed *parameter = &observation->parameters[i];
		const struct span value = h248_copy(arena, span_of(parameter->value));

		if (!item || !parameter->listed)
			item = h248_add_item(arena, event, span_of(parameter->name),
					     parameter->listed ? (struct span){ 0 } : value);
		if (parameter->listed) {
			item->relation = H248_SUBLIST;
			h248_add_value(arena, item, H248_VALUE, value);
		}
	}
}

static const struct h248_node *report_observation(struct h248_arena *arena, struct gateway *gateway)
{
	struct observation *observation = observations_take(&gateway->observations);
	struct context *context = calls_find(gateway->calls, observation->context_id);
	struct h248_node *action = NULL;

	for (size_t slot = 0; context && slot < MAX_TERMINATIONS; slot++) {
		struct termination *termination = &context->terminations[slot];

		if (termination->number != observation->termination_number)
			continue;
		for_each_stream_of(stream, context, termination)
			stream->waiting_observations -= stream->id == observation->stream;
		if (!events_want(&termination->events, observation->kind, observation->stream))
			continue;
		termination->signalled_ms = clock_now_ms();
		action = h248_add_number(arena, NULL, H248_CONTEXT, context->id);
		add_observed(arena, observation,
			     add_notify(arena, action, termination->name, &termination->events,
					observation->kind));
	}
	free(observation);
	return action;
}

static bool congestion_has_changed(const struct gateway *gateway)
{
	return gateway->overload.reduction_percent != gateway->overload.reported_percent;
}

static void observe_congestion(struct h248_arena *arena, struct gateway *gateway,
			       struct h248_node *event)
{
	const uint32_t percent = gateway->overload.reduction_percent;

	h248_add_item(arena, event, SPAN("reduction"), h248_printf(arena, "%u", percent));
	gateway->overload.reported_percent = percent;
}

static bool realms_have_changed(const struct gateway *gateway)
{
	return memcmp(gateway->bearers.unavailable, gateway->bearers.reported_unavailable,
		      gateway->config->realm_count) != 0;
}

static void observe_realms(struct h248_arena *arena, struct gateway *gateway,
			   struct h248_node *event)
{
	static const struct field lists[] = { { .name = "nar", .type = &REALM_LIST },
					      { .name = "nur", .type = &REALM_LIST } };
	const struct spelling spelling = { .config = gateway->config, .arena = arena };
	struct bearers *bearers = &gateway->bearers;
	struct realms_setting changed[2] = { 0 };

	for (uint16_t realm = 0; realm < gateway->config->realm_count; realm++) {
		const bool unavailable = bearers->unavailable[realm];

		if (unavailable != bearers->reported_unavailable[realm])
			changed[unavailable].given = changed[unavailable].listed[realm] = true;
		bearers->reported_unavailable[realm] = unavailable;
	}
	field_write(&spelling, &lists[0], &changed[0], event);
	field_write(&spelling, &lists[1], &changed[1], event);
}

static bool add_met_overload(const struct gateway *gateway)
{
	return gateway->overload.unreported_adds;
}

static void observe_overload(struct h248_arena *arena UNUSED, struct gateway *gateway,
			     struct h248_node *event UNUSED)
{
	gateway->overload.unreported_adds--;
}

/* The most urgent first. */
static const struct root_report {
	enum event_kind kind;
	bool (*has_happened)(const struct gateway *gateway);
	void (*observe)(struct h248_arena *arena, struct gateway *gateway, struct h248_node *event);
} ROOT_REPORTS[] = {
	{ EVENT_CONGESTION, congestion_has_changed, observe_congestion },
	{ EVENT_REALMS, realms_have_changed, observe_realms },
	{ EVENT_OVERLOAD, add_met_overload, observe_overload },
};

static const struct root_report *waiting_root_report(const struct gateway *gateway)
{
	for (size_t i = 0; i < ARRAY_SIZE(ROOT_REPORTS); i++) {
		if (events_find(&gateway->root_events, ROOT_REPORTS[i].kind) &&
		    ROOT_REPORTS[i].has_happened(gateway))
			return &ROOT_REPORTS[i];
	}
	return NULL;
}

bool report_is_waiting(const struct gateway *gateway)
{
	return gateway->bearers.unreported_count || waiting_root_report(gateway) ||
	       gateway->observations.count;
}

const struct h248_node *report_waiting(struct h248_arena *arena, struct gateway *gateway)
{
	struct h248_node *action = h248_add_number(arena, NULL, H248_CONTEXT, H248_CONTEXT_NULL);
	const struct root_report *report = waiting_root_report(gateway);
	struct bearers *bearers = &gateway->bearers;

	if (bearers->unreported_count) {
		const char *interface = bearers->unreported[--bearers->unreported_count].name;

		action->number = H248_CONTEXT_ALL;
		add_service_change(arena, action, h248_printf(arena, "ip/*/%s/*", interface),
				   H248_FORCED, "906 Loss of lower layer connectivity");
	} else if (!report) {
		return report_observation(arena, gateway);
	} else {
		report->observe(
			arena, gateway,
			add_notify(arena, action, "ROOT", &gateway->root_events, report->kind));
	}
	return action;
}
