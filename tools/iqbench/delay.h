/* How much later a sound is heard for being transcoded, on a network without loss or jitter. */
#pragma once

#include "speech.h"

/*
 * Runs the gateway's bridge on a clock of its own, and compares what a phone would play from the
 * packets that went in with what it would play from those that came out.
 */
bool delay_measure(const struct codec_library *library, const struct speech *from,
		   const struct speech *to, double *delay_ms, struct failure *failure);
