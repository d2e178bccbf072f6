/* One action of a request: finds what each command addresses, runs it there, and builds the reply.
 */
#pragma once

#include "iq/gateway.h"

/* False if a command failed and was not optional, which ends the transaction. */
bool action_run(struct gateway *gateway, struct request *request, const struct h248_node *node);

bool action_is_command(const struct h248_node *node);

/* Gives the reason why an id matches nothing in a context, and is false. */
bool action_refuse_id(const struct gateway *gateway, struct span id, struct failure *failure);
