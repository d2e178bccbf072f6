/* The bare codec calls of a transcoder: no packets, no jitter buffer and no resampling. */
#pragma once

#include "speech.h"

struct yardstick;

struct yardstick *yardstick_new(const struct codec_library *library, const struct speech *from,
				const struct speech *to, uint32_t stream_count,
				struct failure *failure);
void yardstick_free(struct yardstick *yardstick);

/* Decodes and encodes the next packet of each stream. Returns the CPU time that this took. */
uint64_t yardstick_step(struct yardstick *yardstick);
