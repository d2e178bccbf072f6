#include "call/context.h"

#include "maps.h"

const char *mode_name(enum mode mode)
{
	static const char *const names[] = {
		[MODE_INACTIVE] = "Inactive",	     [MODE_SEND_ONLY] = "SendOnly",
		[MODE_RECEIVE_ONLY] = "ReceiveOnly", [MODE_SEND_RECEIVE] = "SendReceive",
		[MODE_LOOPBACK] = "Loopback",
	};

	return names[mode];
}

unsigned int context_termination_count(const struct context *context)
{
	unsigned int count = 0;

	for_each_termination(termination, context)
		count++;
	return count;
}

struct termination *context_add_termination(struct context *draft, uint32_t number)
{
	for (size_t slot = 0; slot < MAX_TERMINATIONS; slot++) {
		if (!draft->terminations[slot].number) {
			draft->terminations[slot].number = number;
			return &draft->terminations[slot];
		}
	}
	return NULL;
}

struct stream *context_open_stream(struct context *draft, const struct termination *termination,
				   uint16_t id)
{
	unsigned int count = 0;
	struct stream *added;

	for_each_stream_of(stream, draft, termination) {
		if (stream->id == id)
			return stream;
		count++;
	}
	if (count == MAX_STREAMS)
		return NULL;
	added = &draft->streams[draft->stream_count++];
	*added = (struct stream){ .id = id, .termination = context_slot(draft, termination) };
	return added;
}

void context_remove_termination(struct context *draft, struct termination *termination)
{
	const uint8_t slot = context_slot(draft, termination);
	uint32_t kept = 0;

	for_each_stream(stream, draft) {
		if (stream->termination != slot)
			draft->streams[kept++] = *stream;
	}
	draft->stream_count = kept;
	topology_forget(&draft->topology, slot);
	memset(termination, 0, sizeof(*termination));
}

const struct stream *context_find_stream(const struct context *context, uint8_t slot, uint16_t id)
{
	for_each_stream(stream, context) {
		if (stream->termination == slot && stream->id == id)
			return stream;
	}
	return NULL;
}

enum event_kind event_armed_as(enum event_kind kind)
{
	if (kind == EVENT_SCTP_RELEASED)
		return EVENT_SCTP_ESTABLISHED;
	if (kind == EVENT_TCP_RELEASED)
		return EVENT_TCP_ESTABLISHED;
	return kind == EVENT_TLS_RELEASED ? EVENT_TLS_ESTABLISHED : kind;
}

bool events_want(const struct events *events, enum event_kind kind, uint16_t stream)
{
	const enum event_kind armed_as = event_armed_as(kind);

	for (const struct armed_event *event = events->armed; event < events->armed + events->count;
	     event++) {
		if (event->kind == armed_as && (!event->stream || event->stream == stream) &&
		    (!event->change.given || event->change.value == (kind != armed_as)))
			return true;
	}
	return false;
}

const struct armed_event *events_find(const struct events *events, enum event_kind kind)
{
	for (uint32_t i = 0; i < events->count; i++) {
		if (events->armed[i].kind == kind)
			return &events->armed[i];
	}
	return NULL;
}

/* H.248.37 6.6. LATCH learns once, so a controller that repeats it keeps what was learnt. */
static void order_latch(struct latching *latching, enum latch_order order)
{
	const bool wait =
		order == LATCH_ORDER_RELATCH || (order == LATCH_ORDER_LATCH && !latching->learnt);

	if (wait && !latching->waiting)
		latching->arming++;
	latching->waiting = wait;
	if (order == LATCH_ORDER_OFF)
		latching->learnt = false;
}

/* Its armings are numbered apart from those of the latch, with which it shares a flow. */
void stream_await_caller(struct stream *stream)
{
	const struct transport_address *remote = &stream->components[RTP].remote;
	struct latching *caller = &stream->caller;

	order_latch(caller, remote->port ? LATCH_ORDER_RELATCH : LATCH_ORDER_OFF);
	caller->arming |= LATCH_ARMING(UINT32_MAX) / 2 + 1;
}

bool stream_follows_caller(const struct stream *stream, enum component_kind kind)
{
	const struct latching *latching = &stream->components[kind].latching;

	return kind == RTP && stream_relays_tcp(stream) && !latching->waiting && !latching->learnt;
}

void stream_order_latch(struct stream *stream, enum latch_order order)
{
	/* A connection that is already up has no SYN left to be learnt from. */
	if ((order == LATCH_ORDER_LATCH || order == LATCH_ORDER_RELATCH) &&
	    stream_follows_caller(stream, RTP) && stream->caller.learnt) {
		stream->components[RTP].latching.learnt = true;
		stream->components[RTP].latching.source = stream->caller.source;
	}
	order_latch(&stream->components[RTP].latching, order);
	order_latch(&stream->components[RTCP].latching, order);
}
