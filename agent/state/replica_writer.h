/*
 * The active node's side of the replica. It never waits for Redis and keeps no backlog: after any
 * trouble it sends all live records afresh, which also settles what was deleted meanwhile.
 */
#pragma once

#include "state/journal.h"
#include "state/replica.h"

struct replica_writer;

struct replica_writer_options {
	struct event_base *base;
	struct redis *redis;
	struct journal *journal;
	struct replica_name name;
	uint64_t term, node;
	/* Another node holds this term, or a later one. The writer may be closed from within. */
	void (*superseded)(void *user, uint64_t term);
	void *user;
};

struct replica_writer_status {
	struct replica_id acknowledged; /* all zero until Redis has accepted the term */
	bool in_step;			/* Redis has a whole copy, and gets each change */
	uint64_t current_ms;		/* Redis has every change made before then */
	uint64_t copies;
};

struct replica_writer *replica_writer_open(const struct replica_writer_options *options);
void replica_writer_close(struct replica_writer *writer);
const struct replica_writer_status *replica_writer_status(const struct replica_writer *writer);
