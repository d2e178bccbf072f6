/*
 * Writes the `streams` map, which each agent makes anew. No packet reads it, so the entries of
 * restored calls wait, and are written a batch at a time between other work.
 */
#pragma once

#include <stdbool.h>

#include "maps.h"

struct event_base;
struct stream_list;

/* It starts out held. NULL without memory. */
struct stream_list *stream_list_new(int map, struct event_base *base);
void stream_list_free(struct stream_list *list);

/*
 * While it is held, new entries wait. Letting go writes the first batch; once the rest is written
 * too, changes take effect at once.
 */
void stream_list_hold(struct stream_list *list, bool held);

/* Removes the entry if `view` is NULL. */
void stream_list_show(struct stream_list *list, const struct stream_key *key,
		      const struct stream_view *view);
