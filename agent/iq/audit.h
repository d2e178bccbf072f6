/* The Audit descriptor: the present values of ROOT or of a termination. */
#pragma once

#include "iq/command.h"

bool audit_values(const struct command *command, const struct h248_node *audit);
void audit_all_statistics(const struct command *command);

/* About the most that a Subtract or an audit of one termination adds to a reply, in bytes. */
size_t audit_reply_bound(const struct command *command, const struct context *context,
			 const struct termination *termination);

/* Whether `filter`, a part of an Audit, asks for the item. One without children asks for all. */
bool audit_wants(const struct h248_node *filter, const struct item *item);

/* Fails if `filter` names an item that this place does not have. */
bool audit_check_filter(const struct command *command, const struct h248_node *filter,
			enum place place);
