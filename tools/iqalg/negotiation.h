/*
 * Offer and answer (TS 23.334 6.2.1, TS 29.162 9.1) for one call, without I/O. Each SDP makes a new
 * state from the last, in these steps:
 *
 *	next = negotiation_offer(last, ...), or negotiation_answer(last, ...)
 *	negotiation_describe(next, in_force, side, ...)    for each side's Add or Modify
 *	negotiation_take_reply(next, side, ...)            for each side's reply
 *	negotiation_write_sdp(next, ...)                   what to pass on
 *
 * After that a state never changes, so it can be shared. To roll back, or to return to an earlier
 * branch of a fork, describe that state against the one in force.
 */
#pragma once

#include "flags.h"
#include "h248/message.h"
#include "policy.h"

enum {
	NEGOTIATION_MAX_STREAMS = 16, /* m= lines */
	NEGOTIATION_MAX_SDP_BYTES = 32768,
};

enum side {
	SIDE_CALLER, /* made the first offer */
	SIDE_CALLEE,
	SIDES,
};

struct negotiation;

struct negotiation_input {
	enum side from;
	struct span sdp;	     /* copied */
	const struct flags *flags;   /* copied, as far as they are needed */
	const struct policy *policy; /* must outlast the state */
};

/* What a side needs of a gateway. The realm lasts as long as the state. */
struct side_needs {
	const char *realm; /* empty for the gateway's default */
	int family;
};

/* One m= line on one side. */
struct stream_summary {
	struct span media, protocol;
	struct transport_address local, remote; /* port 0 if there is none */
	bool in_use;
};

static inline enum side other_side(enum side side)
{
	return side == SIDE_CALLER ? SIDE_CALLEE : SIDE_CALLER;
}

/*
 * Both return a state with one holder, or NULL. `last` is NULL for the first offer. An answer may
 * follow an answer, as in early media and forking: it then answers the same offer.
 */
struct negotiation *negotiation_offer(const struct negotiation *last,
				      const struct negotiation_input *input,
				      struct failure *failure);
struct negotiation *negotiation_answer(const struct negotiation *last,
				       const struct negotiation_input *input,
				       struct failure *failure);

/* Both take NULL. The last release wipes the keys. */
struct negotiation *negotiation_hold(struct negotiation *negotiation);
void negotiation_release(struct negotiation *negotiation);

/* Of the state's exchange, and whether this very SDP made the state. */
enum side negotiation_offerer(const struct negotiation *negotiation);
bool negotiation_is_from(const struct negotiation *negotiation, struct span sdp);

struct side_needs negotiation_needs(const struct negotiation *negotiation, enum side side);

/*
 * Adds Media, with the realm, and Signals to an Add (`in_force` is NULL) or a Modify. Events are
 * the caller's. False if the termination needs no change, so that the Modify may be left out.
 */
bool negotiation_describe(const struct negotiation *negotiation, const struct negotiation *in_force,
			  enum side side, struct h248_arena *arena, struct h248_node *command);

/* Notes what the gateway chose, from the reply to that Add or Modify. */
bool negotiation_take_reply(struct negotiation *negotiation, enum side side,
			    const struct h248_node *command, struct failure *failure);

/* The SDP that made this state, rewritten for the other side. */
bool negotiation_write_sdp(const struct negotiation *negotiation, struct buffer *out,
			   struct failure *failure);

size_t negotiation_stream_count(const struct negotiation *negotiation);
struct stream_summary negotiation_stream(const struct negotiation *negotiation, enum side side,
					 size_t index);
