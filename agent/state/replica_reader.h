/*
 * The standby's side of the replica. It follows the stream into a journal. After missing anything
 * it builds a second one aside, and keeps the old copy until the new one is whole.
 */
#pragma once

#include "state/journal.h"
#include "state/replica.h"

/* A state that the active node once had: never a part of one, or a mixture of two. */
struct replica_copy {
	struct journal *journal; /* NULL if there is none */
	uint64_t term;
	int64_t current_ms; /* when that was, on our monotonic clock */
};

/* The caller owns it, and may change `copy` and `position` before it starts. */
struct replica_reader {
	struct event_base *base;
	struct redis *redis;
	struct replica_name name;
	size_t expected_records;

	struct replica_copy copy;
	struct replica_id position; /* of the last entry read */
	bool in_step;		    /* `copy` is the state at `position` */
	bool behind;		    /* Redis has, or may have, entries that are still unread */
	uint32_t silent_ms;	    /* for which Redis has answered that there is nothing new */
	uint64_t copies;

	struct journal *building;
	bool rewound; /* and no whole copy has come since */
};

void replica_reader_start(struct replica_reader *reader);

/* Frees the copy. The connection is the caller's to close, or to hand to a writer. */
void replica_reader_end(struct replica_reader *reader);
