/* The Audit descriptor: the present values of ROOT or of a termination. */
#pragma once

#include "iq/command.h"

bool audit_values(const struct command *command, const struct h248_node *audit);
void audit_all_statistics(const struct command *command);

/* Whether `filter`, a part of an Audit, asks for the item. One without children asks for all. */
bool audit_wants(const struct h248_node *filter, const struct item *item);

/* Fails if `filter` names an item that this place does not have. */
bool audit_check_filter(const struct command *command, const struct h248_node *filter,
			enum place place);
