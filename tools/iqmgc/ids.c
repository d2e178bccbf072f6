#include "ids.h"

#include <stdio.h>

#include "sdp/sdp.h"

static const char *const field_names[ID_FIELDS] = {
	[ID_TERMINATION] = "termination",
	[ID_ADDRESS] = "address",
	[ID_PORT] = "port",
};

static const struct h248_node *first_local(const struct h248_node *command)
{
	const struct h248_node *media = h248_find(command, H248_MEDIA);
	const struct h248_node *stream = h248_find(media, H248_STREAM);

	return h248_find(stream ? stream : media, H248_LOCAL);
}

static void learn_local(char fields[ID_FIELDS][IDS_VALUE_SIZE], const struct h248_node *local)
{
	struct failure ignored;
	struct sdp sdp;

	if (!sdp_parse(local->value, &sdp, &ignored))
		return;
	if (sdp.address.presence == SDP_GIVEN)
		snprintf(fields[ID_ADDRESS], IDS_VALUE_SIZE, "%s",
			 ip_address_text(&sdp.address.ip).text);
	if (sdp.port.presence == SDP_GIVEN)
		snprintf(fields[ID_PORT], IDS_VALUE_SIZE, "%u", sdp.port.number);
}

static void learn_termination(struct ids *ids, uint32_t context_id, struct span id)
{
	if (context_id != ids->context_id) {
		*ids = (struct ids){ .context_id = context_id };
		snprintf(ids->context, sizeof(ids->context), "%u", context_id);
	}
	if (ids->termination_count < IDS_MAX_TERMINATIONS &&
	    span_copy(id, ids->terminations[ids->termination_count][ID_TERMINATION],
		      IDS_VALUE_SIZE))
		ids->termination_count++;
}

static void learn_command(struct ids *ids, uint32_t context_id, const struct h248_node *command)
{
	const struct h248_node *local = first_local(command);

	if (h248_find(command, H248_ERROR) || (command->token != H248_ADD && !local))
		return;
	if (command->token == H248_ADD)
		learn_termination(ids, context_id, command->value);
	for (size_t i = 0; i < ids->termination_count; i++) {
		if (!span_is(command->value, ids->terminations[i][ID_TERMINATION]))
			continue;
		if (local)
			learn_local(ids->terminations[i], local);
		for (int field = 0; field < ID_FIELDS; field++)
			if (ids->terminations[i][field][0])
				printf(" %s%zu=%s", field_names[field], i + 1,
				       ids->terminations[i][field]);
	}
}

void ids_learn_and_print(struct ids *ids, const struct h248_node *reply)
{
	h248_for_each(action, reply) {
		if (action->token != H248_CONTEXT || action->number == H248_CONTEXT_NULL ||
		    action->number >= H248_CONTEXT_CHOOSE)
			continue;
		printf(" context=%u", action->number);
		h248_for_each(command, action)
			learn_command(ids, action->number, command);
	}
}

const char *ids_find(const struct ids *ids, struct span name)
{
	if (span_equal(name, SPAN("context")))
		return ids->context;
	for (int field = 0; field < ID_FIELDS; field++) {
		const struct span prefix = span_of(field_names[field]);
		uint32_t number;

		if (span_equal((struct span){ name.data, MIN(name.length, prefix.length) },
			       prefix) &&
		    span_to_number(span_after(name, prefix.length), 10, IDS_MAX_TERMINATIONS,
				   &number) &&
		    number)
			return ids->terminations[number - 1][field];
	}
	return NULL;
}
