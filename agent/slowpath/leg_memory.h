/*
 * What a leg's worker knows and the next process needs. There is one for each port pair, in a
 * mapped file, so a plain store keeps it through the death of the process.
 *
 * The control thread prepares it before the leg's first order. From then on only the worker writes.
 * The control thread may still copy it, and such a copy counts as stale.
 */
#pragma once

#include "bridge/memory.h"
#include "ice/memory.h"
#include "secure/memory.h"

struct leg_memory {
	uint32_t context_id, serial; /* whose it is */
	bool is_inherited;	     /* from another process, so the leg is to resume */
	struct secure_memory secure;
	struct ice_memory ice;
	struct bridge_memory bridge;
} __attribute__((aligned(64)));
