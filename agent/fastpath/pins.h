/* The folder in the BPF file system where operators find the maps. */
#pragma once

#include "base/failure.h"

struct pins {
	const char *path;
	int lock;     /* on the folder; open while `path` is set */
	bool mounted; /* the file system is ours, and holds nothing else */
};

/* Makes and locks the folder, on a new BPF file system if it is on none. `path` is borrowed. */
bool pins_open(struct pins *pins, const char *path, struct failure *failure);

/* Removes the folder if it is empty. */
void pins_close(struct pins *pins);

/* Replaces a pin of that name. */
bool pins_add(const struct pins *pins, const char *name, int object, struct failure *failure);
void pins_remove(const struct pins *pins, const char *name);
void pins_remove_prefixed(const struct pins *pins, const char *prefix);
