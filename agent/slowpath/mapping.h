/* The relay's arrays, mapped into the agent's memory for the workers. */
#pragma once

#include "base/failure.h"
#include "bpf/platform.h"

struct relay_bpf;

/* Fills in zeroed `maps`. They need mapping_close() even after a failure. */
bool mapping_open(struct mapped_maps *maps, const struct relay_bpf *relay, struct failure *failure);
void mapping_close(struct mapped_maps *maps);
