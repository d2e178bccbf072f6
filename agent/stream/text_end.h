/* An end for real-time text over RTP, whose packets come and go through the conduit. */
#pragma once

#include "stream/end.h"

extern const struct end_type TEXT_END;
