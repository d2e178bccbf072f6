/* Deadlines in a binary heap. Entries live inside the caller's objects; the heap is sized once. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SCHEDULE_NEVER UINT64_MAX

/* All zero while it is not scheduled. */
struct schedule_entry {
	uint64_t due_ms;
	size_t place; /* in the heap, counted from 1 */
};

struct schedule {
	struct schedule_entry **heap;
	size_t count;
};

bool schedule_init(struct schedule *schedule, size_t capacity);
void schedule_destroy(struct schedule *schedule);

/* Adds the entry, moves it, or with SCHEDULE_NEVER removes it. */
void schedule_set(struct schedule *schedule, struct schedule_entry *entry, uint64_t due_ms);

/* The entry that is due first, or NULL. */
struct schedule_entry *schedule_first(const struct schedule *schedule);
