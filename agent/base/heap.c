#include "base/heap.h"

#include <limits.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	LEAST_BURST_BYTES = 16 << 20,
	/* The C library stops adapting these once one is set. They are what it would soon reach. */
	USUAL_MAPPINGS = 65536,
	USUAL_MAPPING_BYTES = 4 << 20,
	USUAL_TRIM_BYTES = 2 * USUAL_MAPPING_BYTES,
};

/* One large block stretches the heap, and when it is freed the small ones are cut from it. */
void heap_begin_burst(size_t bytes)
{
	char *block;

	if (bytes < LEAST_BURST_BYTES)
		return;
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	mallopt(M_MMAP_MAX, 0);
	block = malloc(bytes);
	mallopt(M_MMAP_MAX, USUAL_MAPPINGS);
	if (block) {
		const size_t into_page = (uintptr_t)block % getpagesize();

		madvise(block - into_page, bytes, MADV_HUGEPAGE);
	}
	free(block);
}

void heap_end_burst(size_t bytes)
{
	if (bytes < LEAST_BURST_BYTES)
		return;
	mallopt(M_MMAP_THRESHOLD, USUAL_MAPPING_BYTES);
	mallopt(M_TRIM_THRESHOLD, USUAL_TRIM_BYTES);
	malloc_trim(0);
}
