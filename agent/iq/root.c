#include "iq/root.h"

#include "iq/audit.h"
#include "iq/events.h"

#define TIMERS(X)                    \
	X(gateway_execution_ms)      \
	X(controller_execution_ms)   \
	X(gateway_provisional_ms)    \
	X(controller_provisional_ms) \
	X(gateway_pending_limit)     \
	X(controller_pending_limit)

void root_read_state(const struct gateway *gateway, struct root_state *state)
{
	const struct association_timers timers = association_timers(gateway->association);

	*state = (struct root_state){
		.max_contexts = { true, gateway->config->capacity.max_contexts },
		.max_terminations = { true, MAX_TERMINATIONS },
		.available_realms.given = true,
	};
#define READ_TIMER(name) state->name = (struct setting){ true, timers.name };
	TIMERS(READ_TIMER)
	for (uint16_t realm = 0; realm < gateway->config->realm_count; realm++)
		state->available_realms.listed[realm] = !gateway->bearers.unavailable[realm];
}

static void set_timers(struct gateway *gateway, const struct root_state *state)
{
	struct association_timers timers = association_timers(gateway->association);

#define SET_TIMER(name) timers.name = state->name.given ? state->name.value : timers.name;
	TIMERS(SET_TIMER)
	association_set_timers(gateway->association, &timers);
	gateway->timers_given = true;
}

void root_set_events(struct gateway *gateway, const struct events *events)
{
	const struct armed_event *silence = events_find(events, EVENT_SILENCE);
	struct silence_watch watch = { .request_id = events->request_id };

	/* Realms and Adds are reported from now on. An overload that has begun is news. */
	if (!events_find(&gateway->root_events, EVENT_REALMS))
		memcpy(gateway->bearers.reported_unavailable, gateway->bearers.unavailable,
		       sizeof(gateway->bearers.unavailable));
	if (!events_find(&gateway->root_events, EVENT_CONGESTION))
		gateway->overload.reported_percent = 0;
	gateway->overload.unreported_adds = 0;
	gateway->root_events = *events;

	if (silence)
		watch.timeout_ms = silence->time.given ? 10 * silence->time.value
						       : gateway->config->h248.silence_ms;
	association_watch_silence(gateway->association, watch);
}

bool root_modify(struct command *command)
{
	static const enum h248_token descriptors[] = { H248_MEDIA, H248_EVENTS, H248_AUDIT,
						       H248_NO_TOKEN };
	static const enum h248_token in_media[] = { H248_TERMINATION_STATE, H248_NO_TOKEN };
	static const enum h248_token in_state[] = { H248_ITEM, H248_NO_TOKEN };
	const struct h248_node *media = h248_find(command->node, H248_MEDIA);
	const struct h248_node *properties = h248_find(media, H248_TERMINATION_STATE);
	const struct h248_node *armed = h248_find(command->node, H248_EVENTS);
	const struct h248_node *audit = h248_find(command->node, H248_AUDIT);
	struct command rehearsal = *command;
	struct root_state state = { 0 };
	struct events events;

	/* ROOT has no draft, so all that can fail, the audit too, is tried before any change. */
	rehearsal.reply = h248_add(command->arena, NULL, H248_MODIFY);
	if (!command_expect(command, command->node, descriptors) ||
	    (media && !command_expect(command, media, in_media)) ||
	    (properties &&
	     (!command_expect(command, properties, in_state) ||
	      !command_read_properties(command, IN_ROOT_STATE, properties, &state))) ||
	    (armed && !events_read(command, armed, &events)) ||
	    (audit && !audit_values(&rehearsal, audit)))
		return false;
	if (properties)
		set_timers(command->gateway, &state);
	if (armed)
		root_set_events(command->gateway, &events);
	return !audit || audit_values(command, audit);
}
