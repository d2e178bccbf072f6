/* The Media descriptor of an Add or Modify, applied to the draft. */
#pragma once

#include "iq/command.h"

/* `media` may be NULL. Adds what the gateway chose to the reply. */
bool media_apply(struct command *command, const struct h248_node *media);
