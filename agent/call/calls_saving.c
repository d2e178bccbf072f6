/* Which contexts have changed since they were saved, and taking saved ones back. */
#include "call/calls_parts.h"
#include "call/traffic.h"

void calls_watch(struct calls *calls, struct calls_watcher watcher)
{
	calls->watcher = watcher;
}

void calls_note_change(struct calls *calls, const struct context *context)
{
	struct call *call = find_call(calls, context->id);

	if (call->changed)
		return;
	call->changed = true;
	TAILQ_INSERT_TAIL(&calls->changed, call, by_change);
	if (calls->watcher.changed)
		calls->watcher.changed(calls->watcher.user);
}

const struct context *calls_take_changed(struct calls *calls)
{
	struct call *call = TAILQ_FIRST(&calls->changed);

	if (!call)
		return NULL;
	TAILQ_REMOVE(&calls->changed, call, by_change);
	call->changed = false;
	return call->context;
}

struct calls_numbering calls_numbering(const struct calls *calls)
{
	return (struct calls_numbering){ calls->last_context_id, calls->last_termination_number };
}

void calls_set_numbering(struct calls *calls, struct calls_numbering numbering)
{
	calls->last_context_id = numbering.last_context_id;
	calls->last_termination_number = numbering.last_termination_number;
}

bool calls_make_room(struct calls *calls, size_t contexts)
{
	if (contexts <= calls->config->capacity.max_contexts)
		return true;
	schedule_destroy(&calls->alarms);
	return schedule_init(&calls->alarms, contexts);
}

struct context *calls_restore(struct calls *calls)
{
	const struct call *call = calls_store_draft(calls, NULL);
	bool rebased, learnt;

	if (!call)
		return NULL;
	rebased = traffic_rebase(calls->config, &calls->store, call->context);
	learnt = traffic_collect(calls->config, &calls->store, call->context);
	calls_republish(calls, call->context);
	if (rebased || learnt)
		calls_note_change(calls, call->context);
	return call->context;
}

void calls_drop_streams(struct calls *calls, const struct termination *termination)
{
	struct context *draft = calls->draft;
	uint32_t kept = 0;

	for_each_stream(stream, draft) {
		if (stream->termination != context_slot(draft, termination)) {
			draft->streams[kept++] = *stream;
			continue;
		}
		if (stream->ports.port)
			ports_release(calls->ports, stream->ports, true);
		description_free(&stream->local);
		description_free(&stream->remote);
	}
	draft->stream_count = kept;
}

void calls_discard_unclaimed(struct calls *calls)
{
	for_each_stream(stream, calls->draft)
		stream->ports.port = 0;
	for_each_termination(termination, calls->draft)
		calls_drop_streams(calls, termination);
}
