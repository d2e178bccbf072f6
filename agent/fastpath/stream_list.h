/* Writes the `streams` map, which each agent makes anew. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "maps.h"

enum {
	STREAM_LIST_BATCH = 128
};

struct stream_list {
	int map;
	bool batching; /* entries wait for a full batch, or for stream_list_flush */
	uint32_t waiting;
	struct stream_key keys[STREAM_LIST_BATCH];
	struct stream_view views[STREAM_LIST_BATCH];
};

/* Removes the entry if `view` is NULL. */
void stream_list_show(struct stream_list *list, const struct stream_key *key,
		      const struct stream_view *view);
void stream_list_flush(struct stream_list *list);
