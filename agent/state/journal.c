#include "state/journal.h"

#include <endian.h>
#include <event2/event.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/hash.h"
#include "base/log.h"

/* Little-endian. The head has a checksum of its own, so that a damaged length is not a torn end. */
struct group_head {
	uint32_t length, records_crc, head_crc;
};

struct entry {
	struct record record;
	struct hash_entry by_key;
	TAILQ_ENTRY(entry) by_age;
	char bytes[];
};

struct journal {
	struct hash index;
	TAILQ_HEAD(, entry) entries[RECORD_KINDS];
	LIST_HEAD(, journal_sink) sinks;
	LIST_HEAD(, journal_walk) walks;
	struct record_writer group, slice, object;
	struct event *commit_soon;
	struct journal_usage usage;
	size_t counts[RECORD_KINDS];
	void (*gather)(void *user);
	void *gather_user;
	bool incomplete;
};

static uint32_t checksum(const void *bytes, size_t length)
{
	return htole32(crc32_z(0, bytes, length));
}

static void group_add(struct record_writer *group, const struct record *record)
{
	static const struct group_head blank;

	if (!group->length)
		record_add_bytes(group, (struct span){ (const char *)&blank, sizeof(blank) });
	record_add_number(group, record->kind);
	record_add_number(group, record->key);
	record_add_number(group, record->deleted ? 0 : record->bytes.length + 1);
	record_add_bytes(group, record->bytes);
}

static void note_loss(struct journal *journal)
{
	if (!journal->incomplete)
		log_error("out of memory for the journal: calls will not survive a restart");
	journal->incomplete = true;
}

static struct span group_seal(struct journal *journal, struct record_writer *group)
{
	struct group_head head;

	if (group->failed)
		note_loss(journal);
	if (group->failed || !group->length)
		return SPAN("");
	head.length = htole32(group->length - sizeof(head));
	head.records_crc = checksum(group->data + sizeof(head), group->length - sizeof(head));
	head.head_crc = checksum(&head, offsetof(struct group_head, head_crc));
	memcpy(group->data, &head, sizeof(head));
	return record_written(group);
}

enum group_state journal_group_open(struct span *rest, struct span *records)
{
	struct span after = span_after(*rest, sizeof(struct group_head));
	struct group_head head;

	if (rest->length < sizeof(head))
		return GROUP_TORN;
	memcpy(&head, rest->data, sizeof(head));
	if (head.head_crc != checksum(&head, offsetof(struct group_head, head_crc)))
		return GROUP_DAMAGED;
	if (!record_take_bytes(&after, le32toh(head.length), records))
		return GROUP_TORN;
	if (head.records_crc != checksum(records->data, records->length))
		return GROUP_DAMAGED;
	*rest = after;
	return GROUP_WHOLE;
}

/* A kind that a later release added is skipped. */
bool journal_group_next(struct span *records, struct record *record)
{
	uint64_t kind, length;

	do {
		if (!record_take_number(records, &kind) ||
		    !record_take_number(records, &record->key) ||
		    !record_take_number(records, &length) ||
		    !record_take_bytes(records, length ? length - 1 : 0, &record->bytes))
			return false;
	} while (!kind || kind >= RECORD_KINDS);
	record->kind = kind;
	record->deleted = !length;
	return true;
}

static uint64_t index_key(enum record_kind kind, uint64_t key)
{
	return key + ((uint64_t)kind << 56);
}

static struct entry *find_entry(const struct journal *journal, enum record_kind kind, uint64_t key)
{
	for (struct hash_entry *found = hash_find(&journal->index, index_key(kind, key)); found;
	     found = hash_find_next(found)) {
		struct entry *entry = container_of(found, struct entry, by_key);

		if (entry->record.kind == kind)
			return entry;
	}
	return NULL;
}

const struct record *journal_find(const struct journal *journal, enum record_kind kind,
				  uint64_t key)
{
	const struct entry *entry = find_entry(journal, kind, key);

	return entry ? &entry->record : NULL;
}

const struct record *journal_next(const struct journal *journal, enum record_kind kind,
				  const struct record *after)
{
	const struct entry *entry =
		after ? TAILQ_NEXT(container_of(after, struct entry, record), by_age)
		      : TAILQ_FIRST(&journal->entries[kind]);

	return entry ? &entry->record : NULL;
}

static void remove_entry(struct journal *journal, struct entry *entry)
{
	struct journal_walk *walk;

	LIST_FOREACH(walk, &journal->walks, link) {
		if (walk->next == &entry->record)
			walk->next = journal_next(journal, walk->kind, walk->next);
	}
	TAILQ_REMOVE(&journal->entries[entry->record.kind], entry, by_age);
	hash_remove(&journal->index, &entry->by_key);
	journal->counts[entry->record.kind]--;
	journal->usage.records--;
	journal->usage.bytes -= entry->record.bytes.length;
	explicit_bzero(entry->bytes, entry->record.bytes.length);
	free(entry);
}

/* It takes the place of `old`, so that the order of keys is that of their first appearance. */
static void add_entry(struct journal *journal, const struct record *record, struct entry *old)
{
	struct entry *entry = malloc(sizeof(*entry) + record->bytes.length);

	if (!entry) {
		note_loss(journal);
		return;
	}
	entry->record = *record;
	entry->record.bytes.data = entry->bytes;
	if (record->bytes.length)
		memcpy(entry->bytes, record->bytes.data, record->bytes.length);
	if (old)
		TAILQ_INSERT_AFTER(&journal->entries[record->kind], old, entry, by_age);
	else
		TAILQ_INSERT_TAIL(&journal->entries[record->kind], entry, by_age);
	hash_add(&journal->index, &entry->by_key, index_key(record->kind, record->key));
	journal->counts[record->kind]++;
	journal->usage.records++;
	journal->usage.bytes += record->bytes.length;
}

static void apply(struct journal *journal, const struct record *record, struct entry *old)
{
	if (!record->deleted)
		add_entry(journal, record, old);
	if (old)
		remove_entry(journal, old);
}

void journal_load(struct journal *journal, const struct record *record)
{
	apply(journal, record, find_entry(journal, record->kind, record->key));
}

static void change(struct journal *journal, const struct record *record)
{
	struct entry *old = find_entry(journal, record->kind, record->key);

	if (record->deleted ? !old : old && span_equal(old->record.bytes, record->bytes))
		return;
	if (!journal->group.length)
		journal_commit_soon(journal);
	group_add(&journal->group, record);
	apply(journal, record, old);
}

void journal_put(struct journal *journal, enum record_kind kind, uint64_t key, struct span bytes)
{
	change(journal, &(struct record){ .kind = kind, .key = key, .bytes = bytes });
}

void journal_put_object(struct journal *journal, enum record_kind kind, uint64_t key,
			const struct record_field *fields, const void *object)
{
	record_write(&journal->object, fields, object);
	journal_put_written(journal, kind, key, &journal->object);
}

void journal_put_written(struct journal *journal, enum record_kind kind, uint64_t key,
			 struct record_writer *writer)
{
	if (writer->failed)
		note_loss(journal);
	else
		journal_put(journal, kind, key, record_written(writer));
	record_writer_clear(writer);
}

void journal_delete(struct journal *journal, enum record_kind kind, uint64_t key)
{
	change(journal, &(struct record){ .kind = kind, .key = key, .deleted = true });
}

void journal_delete_all(struct journal *journal)
{
	for (enum record_kind kind = RECORD_GATEWAY; kind < RECORD_KINDS; kind++) {
		for (const struct record *record; (record = journal_next(journal, kind, NULL));)
			journal_delete(journal, kind, record->key);
	}
}

void journal_commit(struct journal *journal)
{
	const struct journal_sink *sink;
	struct span group;

	if (journal->gather)
		journal->gather(journal->gather_user);
	event_del(journal->commit_soon);
	group = group_seal(journal, &journal->group);
	if (!group.length && !journal->incomplete)
		return;
	journal->usage.groups++;
	LIST_FOREACH(sink, &journal->sinks, link)
		sink->take(sink->user, group);
	record_writer_clear(&journal->group);
}

void journal_commit_soon(struct journal *journal)
{
	event_active(journal->commit_soon, 0, 0);
}

void journal_set_source(struct journal *journal, void (*gather)(void *user), void *user)
{
	journal->gather = gather;
	journal->gather_user = user;
}

static void on_commit_soon(evutil_socket_t socket UNUSED, short what UNUSED, void *journal)
{
	journal_commit(journal);
}

struct journal *journal_open(struct event_base *base, size_t expected_records)
{
	struct journal *journal = calloc(1, sizeof(*journal));

	if (!journal)
		return NULL;
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		TAILQ_INIT(&journal->entries[kind]);
	if (hash_init(&journal->index, expected_records) &&
	    (journal->commit_soon = event_new(base, -1, 0, on_commit_soon, journal)))
		return journal;
	journal_close(journal);
	return NULL;
}

void journal_close(struct journal *journal)
{
	if (!journal)
		return;
	for (int kind = 0; kind < RECORD_KINDS; kind++) {
		for (struct entry *entry = TAILQ_FIRST(&journal->entries[kind]), *next; entry;
		     entry = next) {
			next = TAILQ_NEXT(entry, by_age);
			explicit_bzero(entry->bytes, entry->record.bytes.length);
			free(entry);
		}
	}
	if (journal->commit_soon)
		event_free(journal->commit_soon);
	record_writer_free(&journal->group);
	record_writer_free(&journal->slice);
	record_writer_free(&journal->object);
	hash_destroy(&journal->index);
	free(journal);
}

bool journal_is_complete(const struct journal *journal)
{
	return !journal->incomplete;
}

struct journal_usage journal_usage(const struct journal *journal)
{
	return journal->usage;
}

size_t journal_count(const struct journal *journal, enum record_kind kind)
{
	return journal->counts[kind];
}

void journal_add_sink(struct journal *journal, struct journal_sink *sink)
{
	LIST_INSERT_HEAD(&journal->sinks, sink, link);
}

void journal_remove_sink(struct journal_sink *sink)
{
	LIST_REMOVE(sink, link);
}

void journal_walk_begin(struct journal *journal, struct journal_walk *walk)
{
	journal_walk_end(walk);
	*walk = (struct journal_walk){ .kind = RECORD_GATEWAY,
				       .next = journal_next(journal, RECORD_GATEWAY, NULL),
				       .active = true };
	LIST_INSERT_HEAD(&journal->walks, walk, link);
}

void journal_walk_end(struct journal_walk *walk)
{
	if (walk->active)
		LIST_REMOVE(walk, link);
	walk->active = false;
}

struct span journal_walk_slice(struct journal *journal, struct journal_walk *walk, size_t bytes)
{
	journal_commit(journal);
	record_writer_clear(&journal->slice);
	while (walk->active && journal->slice.length < bytes) {
		if (walk->next) {
			group_add(&journal->slice, walk->next);
			walk->next = journal_next(journal, walk->kind, walk->next);
		} else if (++walk->kind < RECORD_KINDS) {
			walk->next = journal_next(journal, walk->kind, NULL);
		} else {
			journal_walk_end(walk);
		}
	}
	return group_seal(journal, &journal->slice);
}
