/* The Events descriptor, of a termination or of ROOT. */
#pragma once

#include "iq/command.h"

/* Replaces `events`, or fails and leaves them. */
bool events_read(const struct command *command, const struct h248_node *descriptor,
		 struct events *events);

/* Reads the parameters of an event or signal into its struct. `stream` is 0 if none is named. */
bool events_read_parameters(const struct command *command, const struct item *item,
			    const struct h248_node *node, void *parameters, uint16_t *stream);
