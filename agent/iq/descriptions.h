/* The Local and Remote descriptors of one stream. */
#pragma once

#include "iq/command.h"

/* `parameters` holds them. Adds to `reply` what the gateway chose. */
bool descriptions_apply(const struct command *command, const struct h248_node *parameters,
			struct stream *stream, struct h248_node *reply);
