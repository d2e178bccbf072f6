/*
 * What must outlive the process, as records: (kind, key) -> bytes, each replaced whole or deleted.
 * The journal holds every live record. Changes gather in a group, and a commit hands the group to
 * each sink, whole and checksummed. Only the control thread may call it.
 */
#pragma once

#include <sys/queue.h>

#include "state/record.h"

struct event_base;
struct journal;

/* Of groups and records together. A release reads its own version and every older one. */
#define JOURNAL_VERSION 1

/* These numbers are stored. */
enum record_kind {
	RECORD_GATEWAY = 1,
	RECORD_CERTIFICATE = 2,
	RECORD_CONTEXT = 3,
	RECORD_REPLY = 4,
	RECORD_LEG = 5,
	RECORD_KINDS
};

struct record {
	enum record_kind kind;
	uint64_t key;
	struct span bytes;
	bool deleted; /* only in a group */
};

/* Where the records that are being restored were written. */
struct record_origin {
	bool elsewhere;	  /* on another host, so the last changes may be missing */
	int64_t shift_ms; /* for record_read(): takes that host's times to this one's */
};

/* `expected_records` sizes the index, and is no limit. NULL if memory is short. */
struct journal *journal_open(struct event_base *base, size_t expected_records);
void journal_close(struct journal *journal);

/* Putting the bytes that a record already has, or deleting one that is absent, does nothing. */
void journal_put(struct journal *journal, enum record_kind kind, uint64_t key, struct span bytes);
void journal_put_object(struct journal *journal, enum record_kind kind, uint64_t key,
			const struct record_field *fields, const void *object);
/* Puts what the writer holds, and clears it. */
void journal_put_written(struct journal *journal, enum record_kind kind, uint64_t key,
			 struct record_writer *writer);
void journal_delete(struct journal *journal, enum record_kind kind, uint64_t key);
void journal_delete_all(struct journal *journal);

/*
 * When this returns, no later agent on this host can restore a state without the changes so far.
 * The event loop commits what nobody else does. Never commit in the middle of an H.248 transaction:
 * its changes and its reply belong in one group.
 */
void journal_commit(struct journal *journal);
void journal_commit_soon(struct journal *journal);

/* `gather` begins every commit, so that its owner can put a record once for many changes. */
void journal_set_source(struct journal *journal, void (*gather)(void *user), void *user);

/* False, for good, once a change was lost for lack of memory. No copy may then be restored. */
bool journal_is_complete(const struct journal *journal);

/* A record lasts until it is put or deleted. journal_next() starts at NULL, oldest key first. */
const struct record *journal_find(const struct journal *journal, enum record_kind kind,
				  uint64_t key);
const struct record *journal_next(const struct journal *journal, enum record_kind kind,
				  const struct record *after);

struct journal_usage {
	size_t records, bytes; /* that are live */
	uint64_t groups;       /* committed */
};

struct journal_usage journal_usage(const struct journal *journal);
size_t journal_count(const struct journal *journal, enum record_kind kind);

/*
 * The caller owns a sink. `take` must not wait, and must not change the journal. Its group may be
 * empty once the journal is not complete.
 */
struct journal_sink {
	void (*take)(void *user, struct span group);
	void *user;
	LIST_ENTRY(journal_sink) link;
};

void journal_add_sink(struct journal *journal, struct journal_sink *sink);
void journal_remove_sink(struct journal_sink *sink);

/*
 * Goes through the live records a slice at a time, while they change. The slices, together with
 * the groups committed since the walk began and in the order in which both came, make a full copy.
 */
struct journal_walk {
	enum record_kind kind;
	const struct record *next;
	bool active;
	LIST_ENTRY(journal_walk) link;
};

/* Beginning again starts over. Ending one that is not active does nothing. Start from all zero. */
void journal_walk_begin(struct journal *journal, struct journal_walk *walk);
void journal_walk_end(struct journal_walk *walk);

/* Commits, and returns a group of about `bytes`, valid until the next slice. Empty at the end. */
struct span journal_walk_slice(struct journal *journal, struct journal_walk *walk, size_t bytes);

enum group_state {
	GROUP_WHOLE,
	GROUP_TORN, /* the bytes end before it does */
	GROUP_DAMAGED,
};

/* Checks the group at the front of `rest`. If it is whole, takes it off and gives its records. */
enum group_state journal_group_open(struct span *rest, struct span *records);
bool journal_group_next(struct span *records, struct record *record);

/* Takes in a record from a stored copy. The sinks are not told. */
void journal_load(struct journal *journal, const struct record *record);
