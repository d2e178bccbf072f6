/* Shows messages on standard error, without the control characters that a peer may have sent. */
#pragma once

#include "base/address.h"
#include "h248/message.h"

/* Given an arena to decode it in, the message is indented and shown with long tokens. */
void trace_message(const struct transport_address *peer, bool sent, struct span text,
		   struct h248_arena *arena);
void trace_error(const struct h248_node *error);
