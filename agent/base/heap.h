/*
 * Restoring many calls is mostly page faults. Between these two, the small blocks that the main
 * thread allocates come from huge pages, if the kernel has them and `bytes` are many.
 */
#pragma once

#include <stddef.h>

void heap_begin_burst(size_t bytes);
void heap_end_burst(size_t bytes);
