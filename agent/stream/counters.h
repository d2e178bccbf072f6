/* What the stream thread counts. Any thread may read it. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/* The member, the name that operators see, and the meaning. */
#define STREAM_COUNTERS(X)                                                                        \
	X(accepted, tcp_accepted, "TCP connections accepted")                                     \
	X(connected, tcp_connected, "TCP connections that the gateway made")                      \
	X(refused, tcp_refused, "TCP connections turned away: filtered, or one too many")         \
	X(tls_sessions, tls_sessions, "TLS handshakes that succeeded")                            \
	X(tls_failures, tls_failures, "TLS handshakes and sessions that failed")                  \
	X(failures, stream_failures, "other connections that failed, or carried broken messages") \
	X(stray_messages, sctp_stray_messages, "SCTP messages that no open data channel took")    \
	X(text_discarded, text_discarded, "text packets that were malformed, or found no room")   \
	X(octets, stream_octets, "payload that the stream thread passed on")

struct stream_counters {
	_Atomic uint64_t connections; /* open now, in any state */
	_Atomic uint64_t associations, associations_held_up;
#define DECLARE_STREAM_COUNTER(member, name, meaning) _Atomic uint64_t member;
	STREAM_COUNTERS(DECLARE_STREAM_COUNTER)
};
