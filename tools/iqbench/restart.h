/* How long a gateway that was killed with many calls takes to serve them again. */
#pragma once

#include "base/failure.h"

bool restart_measure(struct failure *failure);
