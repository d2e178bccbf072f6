/* What an ICE agent leaves for the next process. Plain data; all zero at first. */
#pragma once

#include "ice/settings.h"

struct ice_pair_memory {
	struct transport_address remote; /* port 0 if none was ever selected */
	uint64_t peer;
	uint32_t priority, foundation, nomination;
	bool nominated, before_restart, consent_lost;
};

struct ice_memory {
	uint64_t ufrags; /* a digest of both, under which the rest was true */
	uint64_t peer, tie_breaker;
	bool controlling, concluded;
	struct ice_pair_memory pairs[ICE_MAX_COMPONENTS];
};
