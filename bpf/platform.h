/*
 * What the stages need from their surroundings: a frame, the maps and a clock. The XDP program and
 * the slow path's workers each supply these, and so run the same stages.
 *
 * A stage is INLINE, unless the verifier should check it once on its own instead of once for each
 * way of reaching it. It takes the pointers of such a SEPARATE function to be possibly null.
 */
#pragma once

#define INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define READ_ONCE(place) (*(const volatile __typeof__(place) *)&(place))
#define WRITE_ONCE(place, value) (*(volatile __typeof__(place) *)&(place) = (value))

#ifdef __bpf__
#include "platform_xdp.h"
#else
#include "slowpath/platform_worker.h"
#endif

INLINE __u32 frame_bytes(const platform *on)
{
	return frame_end(on) - frame_start(on);
}
