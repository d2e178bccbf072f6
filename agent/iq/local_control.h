/* The LocalControl descriptor. */
#pragma once

#include "iq/command.h"

bool local_control_apply(const struct command *command, const struct h248_node *descriptor,
			 struct stream *stream);

enum h248_token local_control_mode_token(enum mode mode);
