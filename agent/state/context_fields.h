/* The tag of every member of the call model. A member that is added to context.h needs one here. */
#pragma once

#include "state/record.h"

/* All but the streams. */
extern const struct record_field context_fields[];
extern const struct record_field stream_fields[];
extern const struct record_field events_fields[];
