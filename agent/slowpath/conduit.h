/*
 * Datagrams between the workers and the stream thread: one bounded ring for each worker and
 * direction. Nobody waits, and what finds no room is dropped and counted.
 */
#pragma once

#include "base/address.h"
#include "drop_reason.h"

enum conduit_kind {
	/* The plain text of a leg that ends in the stream thread: an SCTP packet, or RTP. */
	CONDUIT_PAYLOAD,

	/* The rest are about an ICE-TCP connection, which `peer` names. */
	CONDUIT_FRAME,
	CONDUIT_FIRST_FRAME, /* from a worker: a check, for which to connect if need be */
	CONDUIT_CHECKED,     /* from a worker: the peer has passed a check */
	CONDUIT_CLOSED,	     /* to a worker; without a peer, the port cannot listen */
	CONDUIT_DROPPED,     /* to a worker, which counts it */
	CONDUIT_PORTS,	     /* from a worker, and never lost: the payload is a conduit_ports */
};

/* Where a leg takes ICE-TCP connections. Plain data with its padding zeroed. */
struct conduit_ports {
	uint32_t check_timeout_ms;
	uint16_t address; /* index of the realm address */
	uint16_t port;
	uint8_t count; /* 0 closes them, and their connections */
	uint8_t dscp;
	bool priority;
};

struct conduit_datagram {
	enum conduit_kind kind;
	uint32_t context_id;
	uint32_t flow; /* the odd one of a pair for RTCP, or for a connection to its port */
	struct transport_address peer;
	uint8_t dscp;	       /* of a frame from a worker */
	bool priority;	       /* it may use the reserve */
	const char *fault;     /* CONDUIT_CLOSED: a string constant, or NULL for a plain close */
	enum drop_reason drop; /* to a worker: what to count, if anything */
	const uint8_t *payload;
	size_t payload_bytes;
};

/* The payload lasts until it returns. It may put datagrams into the conduit. */
typedef void conduit_taker(void *user, const struct conduit_datagram *datagram);

struct conduit;

/* NULL, with errno set, on failure. */
struct conduit *conduit_new(uint32_t worker_count);
void conduit_free(struct conduit *conduit);

/* The stream thread's. It takes when the bell is readable, which it stays while more waits. */
int conduit_stream_bell(const struct conduit *conduit);
void conduit_take_from_workers(struct conduit *conduit, conduit_taker *take, void *user);
/* Copies the datagram for the worker of its context, which also counts it if this is false. */
bool conduit_to_worker(struct conduit *conduit, const struct conduit_datagram *datagram);

/* A worker's, likewise. Taking returns how many datagrams have found no room since the last time.
 */
int conduit_worker_bell(const struct conduit *conduit, uint32_t worker);
uint64_t conduit_take_from_stream(struct conduit *conduit, uint32_t worker, conduit_taker *take,
				  void *user);
/* From the context's worker. It keeps its place among the datagrams. False without memory. */
bool conduit_set_ports(struct conduit *conduit, uint32_t context_id, uint32_t flow,
		       const struct conduit_ports *ports);
/* A drop is the caller's to count. */
bool conduit_to_stream(struct conduit *conduit, uint32_t worker,
		       const struct conduit_datagram *datagram);
