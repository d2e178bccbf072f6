/* The checkpoint's format: a head, and then the journal's groups. docs/restart.md describes it. */
#pragma once

#include "base/failure.h"
#include "state/journal.h"

struct checkpoint_file {
	int descriptor; /* -1 while there is none */
	uint64_t bytes;
};

#define NO_CHECKPOINT_FILE ((struct checkpoint_file){ .descriptor = -1 })

/* Both leave errors in errno. Creating replaces a file of that name. */
bool checkpoint_file_create(struct checkpoint_file *file, const char *path);
bool checkpoint_file_append(struct checkpoint_file *file, struct span bytes);
void checkpoint_file_close(struct checkpoint_file *file);

/*
 * Loads the file and leaves it open for appending. If it is absent or of no use, the journal stays
 * empty, there is no `file`, and the path is free. Fails only if the system refuses something.
 */
bool checkpoint_file_load(struct checkpoint_file *file, const char *path, struct journal *journal,
			  struct failure *failure);
