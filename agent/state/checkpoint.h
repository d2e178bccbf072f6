/*
 * The journal's copy in a file under `state_dir`. Each group is appended as it is committed, with
 * no fsync: this outlives the process, and not the host. A file that cannot be kept current is
 * removed, so that no agent restores an outdated state, and is made anew when that is possible.
 */
#pragma once

#include "base/failure.h"
#include "state/journal.h"

struct checkpoint;

struct checkpoint_status {
	bool current; /* a restart would lose nothing */
	uint64_t bytes, compactions, failures;
};

/* Loads the file into the journal, which must be empty. One that is of no use means a cold boot. */
struct checkpoint *checkpoint_open(const char *state_dir, struct event_base *base,
				   struct journal *journal, struct failure *failure);
void checkpoint_close(struct checkpoint *checkpoint);

/* Removes the file and writes no more, so that the next start is a cold boot. */
void checkpoint_remove(struct checkpoint *checkpoint);

/* After journal_load(): removes the file, and writes another in the background. */
void checkpoint_renew(struct checkpoint *checkpoint);

struct checkpoint_status checkpoint_status(const struct checkpoint *checkpoint);
