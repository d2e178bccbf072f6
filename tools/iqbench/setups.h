/* Calls set up and released a second over ng: iqalg with iqgate, beside rtpengine. */
#pragma once

#include <stdint.h>

#include "base/failure.h"

bool setups_measure(uint32_t rounds, struct failure *failure);
