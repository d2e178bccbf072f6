/* The stored form of a copy of a leg's memory. */
#pragma once

#include "state/record.h"

/* For struct leg_memory. It leaves out what a stale copy has no use for. */
extern const struct record_field leg_memory_fields[];
