/* Keeps the `bindings` table true to a layout, while XDP goes on reading it. */
#pragma once

#include "fastpath/layout.h"
#include "maps.h"

/* A binding that stays is never absent, not even for a moment. False if one found no slot. */
bool bindings_update(struct binding *table, const struct config *config,
		     const struct layout *layout, bool silent, struct failure *failure);

bool bindings_are_silent(const struct binding *table);
