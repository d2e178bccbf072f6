#include "state/replica_reader.h"

#include "base/clock.h"

enum {
	ENTRIES_PER_READ = 256
};

static void discard(struct journal **journal)
{
	if (*journal)
		journal_close(*journal);
	*journal = NULL;
}

static void lose_step(struct replica_reader *reader)
{
	reader->in_step = false;
	discard(&reader->building);
}

/* A group is applied whole, or not at all. */
static bool apply(struct journal *journal, struct span group)
{
	struct span records = { 0 };
	struct record record;

	if (group.length && journal_group_open(&group, &records) != GROUP_WHOLE)
		return false;
	while (journal_group_next(&records, &record))
		journal_load(journal, &record);
	return true;
}

static void adopt_building(struct replica_reader *reader)
{
	discard(&reader->copy.journal);
	reader->copy.journal = reader->building;
	reader->building = NULL;
	reader->in_step = true;
	reader->rewound = false;
	reader->copies++;
	log_info("the standby has a whole copy of term %llu, with %zu records",
		 (unsigned long long)reader->position.term,
		 journal_usage(reader->copy.journal).records);
}

/* An entry may have lain in Redis for long, and only the wall clocks can tell. */
static void note_time(struct replica_copy *copy, const struct replica_entry *entry)
{
	const uint64_t wall_ms = clock_wall_ms();

	copy->term = entry->id.term;
	copy->current_ms = (int64_t)(clock_now_ms() - (wall_ms - MIN(wall_ms, entry->wall_ms)));
}

static void take_entry(struct replica_reader *reader, const struct replica_entry *entry)
{
	if (entry->id.term != reader->position.term ||
	    entry->id.number != reader->position.number + 1)
		lose_step(reader);
	reader->position = entry->id;
	if (entry->kind == REPLICA_BEGIN && !reader->in_step) {
		discard(&reader->building);
		reader->building = journal_open(reader->base, reader->expected_records);
	}

	struct journal *journal = reader->in_step ? reader->copy.journal : reader->building;

	if (entry->kind == REPLICA_VOID) {
		lose_step(reader);
		discard(&reader->copy.journal);
	} else if (journal && (!entry->readable || !apply(journal, entry->group))) {
		log_error("an entry in Redis is damaged, or from a newer release; the standby "
			  "keeps the copy that it has");
		lose_step(reader);
	} else if (journal && !journal_is_complete(journal)) {
		log_error("no memory for the standby's copy");
		discard(reader->in_step ? &reader->copy.journal : &reader->building);
		lose_step(reader);
	} else if (entry->kind == REPLICA_END && reader->building) {
		adopt_building(reader);
	}
	if (reader->in_step)
		note_time(&reader->copy, entry);
}

static void read_on(const struct replica_reader *reader)
{
	redis_send(reader->redis, "XREAD COUNT %d BLOCK %d STREAMS %s %llu-%llu", ENTRIES_PER_READ,
		   REPLICA_BEAT_MS, reader->name.text, (unsigned long long)reader->position.term,
		   (unsigned long long)reader->position.number);
}

/* The reply is nil, or [[name, [entry, ...]]]. */
static void on_reply(void *argument, const redisReply *reply)
{
	struct replica_reader *reader = argument;
	const redisReply *stream = reply->elements == 1 ? reply->element[0] : NULL;
	const redisReply *items = stream && stream->elements == 2 ? stream->element[1] : NULL;
	const size_t count = items ? items->elements : 0;
	struct replica_entry entry;

	for (size_t i = 0; i < count; i++) {
		if (!replica_read_entry(items->element[i], &entry)) {
			redis_drop(reader->redis, "its reply is no entry of a stream");
			return;
		}
		take_entry(reader, &entry);
	}
	redis_note_success(reader->redis);
	reader->behind = count == ENTRIES_PER_READ;
	reader->silent_ms = count ? 0 : MIN(reader->silent_ms, INT32_MAX) + REPLICA_BEAT_MS;
	/* The term's last BEGIN lies before the place at which this reader started. */
	if (count && !reader->in_step && !reader->building && !reader->rewound) {
		reader->position.number = 0;
		reader->rewound = reader->behind = true;
	}
	read_on(reader);
}

static void on_ready(void *argument)
{
	struct replica_reader *reader = argument;

	reader->behind = true;
	read_on(reader);
}

static void on_lost(void *argument)
{
	struct replica_reader *reader = argument;

	reader->behind = false;
	reader->silent_ms = 0;
}

void replica_reader_start(struct replica_reader *reader)
{
	reader->behind = true;
	reader->rewound = false;
	reader->silent_ms = 0;
	redis_hand_to(reader->redis, &(struct redis_user){ on_ready, on_reply, on_lost, reader });
}

void replica_reader_end(struct replica_reader *reader)
{
	discard(&reader->copy.journal);
	lose_step(reader);
}
