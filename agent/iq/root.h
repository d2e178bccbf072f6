/* The properties and events of ROOT. */
#pragma once

#include "iq/command.h"

bool root_modify(struct command *command);
void root_read_state(const struct gateway *gateway, struct root_state *state);
void root_set_events(struct gateway *gateway, const struct events *events);
