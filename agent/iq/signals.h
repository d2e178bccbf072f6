/* The Signals descriptor: latching, and the orders for DTLS and ICE. */
#pragma once

#include "iq/command.h"

bool signals_apply(const struct command *command, const struct h248_node *signals);

/* Whether the command's Signals descriptor, which has not been applied yet, lists this one. */
bool signals_include(const struct command *command, enum signal_kind kind);

/* The signals that are still playing: the latches that wait. */
void signals_write(const struct command *command);
