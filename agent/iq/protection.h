/* The control of a stream's media security and ICE, beyond what its SDP says by itself. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

#define PROTECTION_SCRATCH_BYTES (SECURE_SCRATCH_SIZE + ICE_LOCAL_TEXT_SIZE)

/* Whether the description asks the gateway for keys, DTLS or ICE. */
bool protection_is_described(const struct sdp *sdp);

/* Before `new` replaces a Local or Remote. True if that starts a new DTLS association. */
bool protection_meet_change(struct stream *stream, const struct description *old,
			    const struct sdp *new);

/* Fills in the fingerprint, identity, credentials and candidates that a Local asks for. */
bool protection_complete_local(const struct command *command, const struct stream *stream,
			       bool new_association, struct sdp *local, struct buffer *scratch);

/* Once the stream has its descriptors: checks them together, and notes what the leg has to do. */
bool protection_settle(const struct command *command, struct stream *stream);
