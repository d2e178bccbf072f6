/* What the workers say of a leg: brought into the context, and queued for the controller. */
#pragma once

#include <sys/queue.h>

#include "call/calls.h"

/* So that one peer cannot fill the queue. A leg's failures are rare, and always get in. */
#define MAX_STREAM_OBSERVATIONS 8

/* An event that is yet to be notified, with at most two observed parameters. */
struct observation {
	uint32_t context_id;
	uint32_t termination_number;
	uint16_t stream;
	enum event_kind kind;
	struct observed {
		const char *name; /* NULL if there is none */
		char value[ICE_CANDIDATE_TEXT_SIZE + 16];
		bool listed; /* a member of the list of this name */
	} parameters[2];
	STAILQ_ENTRY(observation) link;
};

struct observations {
	STAILQ_HEAD(, observation) queue;
	size_t count;
};

struct gateway;

void leg_event_take(struct gateway *gateway, const struct leg_event *event);

void observation_set(struct observed *parameter, const char *name, const char *value);
/* Queues a copy, if the controller has asked for this kind of event. Fills in whose it is. */
void observations_add(struct gateway *gateway, const struct context *context, struct stream *stream,
		      struct observation *observation);

/* Takes the oldest, which the caller frees, or returns NULL. */
struct observation *observations_take(struct observations *observations);
