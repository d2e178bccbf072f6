/* The a=crypto attribute (RFC 4568). */
#pragma once

#include "secure/settings.h"

/* Fills `keys`, which must be all zero, and leaves it so if the description has no a=crypto. */
bool sdes_read(const struct sdp *sdp, struct master_keys *keys, struct failure *failure);
