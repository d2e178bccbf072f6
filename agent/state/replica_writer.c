#include "state/replica_writer.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"

enum {
	SLICE_BYTES = 64 << 10,
	ENTRY_OVERHEAD_BYTES = 100,
	MIN_TAIL_BYTES = 1 << 20, /* of changes, before a new copy is worth its cost */
	CONNECTION_BITS = 32,	  /* of an entry's number count within one connection */
};

enum writer_state {
	WRITER_IDLE,
	WRITER_LOOKING,	 /* at the newest entry */
	WRITER_CLAIMING, /* the first BEGIN is on its way */
	WRITER_WRITING,
};

struct replica_writer {
	struct replica_writer_options options;
	struct replica_writer_status status;
	enum writer_state state;
	struct journal_sink sink;
	struct journal_walk walk;
	struct event *beat;
	uint64_t sent;			/* these four are numbers of entries */
	uint64_t begin, awaited, timed; /* the copy goes on once `awaited` is acknowledged */
	uint64_t timed_ms;
	bool ending;		 /* `awaited` is the END */
	unsigned int unfinished; /* copies begun since the last whole one */
	size_t tail_bytes;	 /* sent since then */
};

static void append(struct replica_writer *writer, enum replica_kind kind, struct span group)
{
	const struct replica_entry entry = {
		.id = { writer->options.term, ++writer->sent },
		.node = writer->options.node,
		.kind = journal_is_complete(writer->options.journal) ? kind : REPLICA_VOID,
		.group = group,
	};

	replica_append(writer->options.redis, &writer->options.name, &entry);
	writer->tail_bytes += group.length + ENTRY_OVERHEAD_BYTES;
	if (!writer->timed) {
		writer->timed = writer->sent;
		writer->timed_ms = clock_now_ms();
	}
}

static void take_group(void *argument, struct span group)
{
	struct replica_writer *writer = argument;

	if (writer->state == WRITER_WRITING && redis_is_ready(writer->options.redis))
		append(writer, REPLICA_CHANGES, group);
}

static void begin_copy(struct replica_writer *writer)
{
	append(writer, REPLICA_BEGIN, SPAN(""));
	writer->begin = writer->awaited = writer->sent;
	writer->ending = false;
}

static void trim(const struct replica_writer *writer)
{
	redis_send(writer->options.redis, "XTRIM %s MINID %llu-%llu", writer->options.name.text,
		   (unsigned long long)writer->options.term, (unsigned long long)writer->begin);
}

static void finish_copy(struct replica_writer *writer)
{
	trim(writer);
	if (!writer->status.in_step)
		log_info("Redis has a whole copy of term %llu",
			 (unsigned long long)writer->options.term);
	redis_note_success(writer->options.redis);
	writer->status.in_step = true;
	writer->status.copies++;
	writer->awaited = writer->tail_bytes = writer->unfinished = 0;
}

/* One slice is in flight at a time, so that commands are served in between. */
static void continue_copy(struct replica_writer *writer)
{
	if (writer->ending) {
		finish_copy(writer);
		return;
	}
	if (writer->awaited == writer->begin) {
		writer->state = WRITER_WRITING;
		journal_walk_begin(writer->options.journal, &writer->walk);
		/* Broken copies must not pile up in Redis, even to keep the last whole one. */
		if (++writer->unfinished > 2)
			trim(writer);
	}

	const struct span slice =
		journal_walk_slice(writer->options.journal, &writer->walk, SLICE_BYTES);

	writer->ending = !slice.length;
	append(writer, writer->ending ? REPLICA_END : REPLICA_CHANGES, slice);
	writer->awaited = writer->sent;
}

/*
 * The new numbers lie above whatever an earlier connection may still deliver, which Redis then
 * refuses. The clock keeps them rising when both Redis and this agent have started afresh.
 */
static void claim(struct replica_writer *writer, const redisReply *newest)
{
	const struct replica_writer_options *options = &writer->options;
	struct replica_entry entry = { 0 };

	if (newest->elements && !replica_read_entry(newest->element[0], &entry)) {
		redis_drop(options->redis, "its reply is no entry of a stream");
		return;
	}
	if (entry.id.term > options->term ||
	    (entry.id.term == options->term && entry.node != options->node)) {
		options->superseded(options->user, entry.id.term);
		return;
	}
	if (entry.id.term == options->term)
		writer->sent = MAX(writer->sent, entry.id.number);
	writer->sent = MAX((writer->sent >> CONNECTION_BITS) + 1, clock_wall_ms() / 1000)
		       << CONNECTION_BITS;
	writer->state = WRITER_CLAIMING;
	begin_copy(writer);
}

static void on_reply(void *argument, const redisReply *reply)
{
	struct replica_writer *writer = argument;
	struct replica_id id;

	if (writer->state == WRITER_LOOKING) {
		claim(writer, reply);
		return;
	}
	if (reply->type == REDIS_REPLY_INTEGER) /* from XTRIM */
		return;
	if (!replica_read_id(reply, &id)) {
		redis_drop(writer->options.redis, "the stream is gone");
		return;
	}
	writer->status.acknowledged = id;
	if (id.number == writer->awaited)
		continue_copy(writer);
	if (id.number == writer->timed) {
		if (writer->status.in_step)
			writer->status.current_ms = writer->timed_ms;
		writer->timed = 0;
	}
}

static void on_ready(void *argument)
{
	struct replica_writer *writer = argument;

	writer->state = WRITER_LOOKING;
	redis_send(writer->options.redis, "XREVRANGE %s + - COUNT 1", writer->options.name.text);
}

static void on_lost(void *argument)
{
	struct replica_writer *writer = argument;

	journal_walk_end(&writer->walk);
	writer->state = WRITER_IDLE;
	writer->status.in_step = false;
	writer->awaited = writer->timed = 0;
}

static void on_beat(evutil_socket_t unused UNUSED, short what UNUSED, void *argument)
{
	struct replica_writer *writer = argument;
	const size_t live_bytes = journal_usage(writer->options.journal).bytes;

	if (writer->state != WRITER_WRITING)
		return;
	if (!writer->awaited && writer->tail_bytes > MIN_TAIL_BYTES + live_bytes)
		begin_copy(writer);
	else
		append(writer, REPLICA_CHANGES, SPAN(""));
}

struct replica_writer *replica_writer_open(const struct replica_writer_options *options)
{
	const struct timeval period = timeval_from_ms(REPLICA_BEAT_MS);
	struct replica_writer *writer = calloc(1, sizeof(*writer));

	if (!writer ||
	    !(writer->beat = event_new(options->base, -1, EV_PERSIST, on_beat, writer))) {
		free(writer);
		return NULL;
	}
	writer->options = *options;
	writer->status.current_ms = clock_now_ms();
	writer->sink = (struct journal_sink){ .take = take_group, .user = writer };
	journal_add_sink(options->journal, &writer->sink);
	event_add(writer->beat, &period);
	redis_hand_to(options->redis, &(struct redis_user){ on_ready, on_reply, on_lost, writer });
	return writer;
}

void replica_writer_close(struct replica_writer *writer)
{
	if (!writer)
		return;
	redis_hand_to(writer->options.redis, NULL);
	journal_walk_end(&writer->walk);
	journal_remove_sink(&writer->sink);
	event_free(writer->beat);
	free(writer);
}

const struct replica_writer_status *replica_writer_status(const struct replica_writer *writer)
{
	return &writer->status;
}
