/* The Signals descriptor, whose one signal is the latch. */
#pragma once

#include "iq/command.h"

bool signals_apply(const struct command *command, const struct h248_node *signals);

/* The signals that are still playing: the latches that wait. */
void signals_write(const struct command *command);
