/* Brings the journal's contexts back to life, and has the controller told of what did not last. */
#pragma once

#include "state/journal.h"

struct gateway;

/* There must be no context yet. False if memory is short. */
bool restore_contexts(struct gateway *gateway, struct record_origin origin);
