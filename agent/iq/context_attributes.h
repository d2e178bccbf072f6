/* Priority, Emergency and Topology: what an action says of its context as a whole. */
#pragma once

#include "iq/command.h"

bool context_attributes_given(const struct h248_node *action);

/* Applies them to the draft. `$` in a Topology is command->termination. */
bool context_attributes_apply(const struct command *command, const struct h248_node *action);

/* Answers a ContextAudit. If that is NULL, writes the priority, as a reply may not be empty. */
bool context_attributes_audit(const struct command *command, const struct h248_node *audit,
			      struct h248_node *reply);

/* Fails if the draft as a whole needs bi-casting, or a conversion that the gateway lacks. */
bool context_check_connections(const struct command *command, bool allow_bicast);
