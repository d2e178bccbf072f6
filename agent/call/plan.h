/*
 * Turns a context into the flows that it should have. Modes, topology, RTCP, filters and latches
 * meet here and nowhere else. Every function is pure.
 */
#pragma once

#include "call/ports.h"
#include "fastpath/flow_table.h"

struct plan {
	size_t count;
	struct flow_plan flows[MAX_CONTEXT_STREAMS * COMPONENTS];
};

/* The sources that may send to a port. An empty range of ports passes none. */
struct source_filter {
	struct ip_prefix prefix;
	uint16_t port_low, port_high;
};

void plan_context(const struct config *config, const struct context *context, struct plan *plan);

bool plan_gates_are_open(const struct stream *from, const struct stream *to);

/* Whether what arrives on `from` is to leave by `to`. */
bool plan_connects(const struct context *context, const struct stream *from,
		   const struct stream *to);

/*
 * The one stream that media leaves by. If there is none, one that it would leave by but for a gate
 * or an address: that names the drop, and has its neighbour resolved before the gate opens.
 */
const struct stream *plan_exit(const struct context *context, const struct stream *from);
/* The same for an end, whose exit may also be a data channel. */
const struct stream *plan_payload_exit(const struct context *context, const struct stream *from);

/* Whether the context may draw on the reserve. */
bool plan_has_priority(const struct config *config, const struct context *context);

bool plan_sends_muxed(const struct stream *stream);
struct source_filter plan_filter(const struct stream *stream, enum component_kind kind);

/* Where a port sends to. Port 0 if that is not known yet. */
struct transport_address plan_destination(const struct stream *stream, enum component_kind kind);

/* The code point of what the stream sends, or PLAN_COPY_DSCP. */
#define PLAN_COPY_DSCP (-1)
int plan_marking(const struct config *config, const struct stream *stream);
