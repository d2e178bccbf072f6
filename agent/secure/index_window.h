/* Which packet indexes have been used: the highest, and the 127 below it (RFC 3711 3.3.2). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	INDEX_WINDOW_SIZE = 128,
};

typedef unsigned __int128 index_bits __attribute__((aligned(8)));

struct index_window {
	uint64_t highest;
	index_bits used; /* bit n stands for highest - n; zero until the first packet */
};

static inline struct index_window index_window_used_up_to(uint64_t highest)
{
	return (struct index_window){ highest, ~(index_bits)0 };
}

static inline bool index_is_fresh(const struct index_window *window, uint64_t index)
{
	const uint64_t age = window->highest - index;

	return index > window->highest || (age < INDEX_WINDOW_SIZE && !(window->used >> age & 1));
}

/* The index must be fresh. */
static inline void index_mark_used(struct index_window *window, uint64_t index)
{
	if (index > window->highest) {
		const uint64_t advance = index - window->highest;

		window->used = advance < INDEX_WINDOW_SIZE ? window->used << advance : 0;
		window->highest = index;
	}
	window->used |= (index_bits)1 << (window->highest - index);
}

/* RFC 3711 3.3.1: the nearest index that ends in this sequence number. It may be negative. */
static inline int64_t index_estimate(const struct index_window *window, uint16_t sequence)
{
	int32_t distance = sequence - (uint16_t)window->highest;

	if (distance > 0x8000)
		distance -= 0x10000;
	else if (distance < -0x8000)
		distance += 0x10000;
	return (int64_t)window->highest + distance;
}
