/* What the gateway chose for the latest context, which later requests name by placeholders. */
#pragma once

#include "base/address.h"
#include "h248/message.h"

enum {
	IDS_MAX_TERMINATIONS = 8,
	IDS_VALUE_SIZE = 65, /* a termination id has at most 64 characters */
};

enum id_field {
	ID_TERMINATION,
	ID_ADDRESS,
	ID_PORT,
	ID_FIELDS,
};

/* All zero knows nothing. */
struct ids {
	uint32_t context_id;
	char context[IDS_VALUE_SIZE];
	char terminations[IDS_MAX_TERMINATIONS][ID_FIELDS][IDS_VALUE_SIZE];
	size_t termination_count;
};

/* Prints ` name=value` on standard output for the reply's contexts and for what it taught. */
void ids_learn_and_print(struct ids *ids, const struct h248_node *reply);

/* The value of `context`, `port1` and so on: empty if not known yet, NULL if there is no such name.
 */
const char *ids_find(const struct ids *ids, struct span name);
