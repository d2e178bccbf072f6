/*
 * Keeps what the controller relies on in the journal, and restores it from there: the contexts,
 * ROOT's state, the association's standing, and the replies that may be asked for again.
 */
#pragma once

#include "h248/reply_cache.h"
#include "state/journal.h"

struct gateway;
struct association_standing;

/* Before the association is opened. `standing` is all zero after a cold boot. */
bool keeper_restore_calls(struct gateway *gateway, struct association_standing *standing);

/* Once it is open. From here on, every change reaches the journal with the next commit. */
void keeper_begin(struct gateway *gateway);
void keeper_end(struct gateway *gateway);

void keeper_note_reply(struct gateway *gateway, const struct reply_memory *memory);
