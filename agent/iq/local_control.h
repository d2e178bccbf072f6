/* The LocalControl descriptor. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

bool local_control_apply(const struct command *command, const struct h248_node *descriptor,
			 struct stream *stream);

/* Reads the a=h248item lines of a description, which may hold the ECN properties (H.248.15). */
bool local_control_read_sdp_items(const struct command *command, const struct sdp *sdp,
				  struct ecn_control *ecn);

enum h248_token local_control_mode_token(enum mode mode);
