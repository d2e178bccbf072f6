/* Which media, protocols, formats and attributes the gateway can carry. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

/* Fails for a description that cannot be carried. Trims one that can to what is reserved. */
bool formats_accept(const struct command *command, const struct stream *stream, struct sdp *sdp);

enum protocol_class formats_protocol_class(struct span protocol);

/* Fails if an attribute still has `$` for its value. */
bool formats_check_chosen(const struct command *command, const struct sdp *sdp);

/* Fails if media between two streams of the draft needs a conversion that the gateway lacks. */
bool formats_check_relay(const struct command *command, const struct stream *from,
			 const struct stream *to);
