/* What the stream thread counts. Any thread may read it. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct stream_counters {
	_Atomic uint64_t connections; /* open now, in any state */
	_Atomic uint64_t accepted, connected, refused;
	_Atomic uint64_t tls_sessions;
	_Atomic uint64_t failures, tls_failures;
	_Atomic uint64_t octets; /* of payload, from one end to another */
};
