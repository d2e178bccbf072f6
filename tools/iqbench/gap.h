/* For how long SRTP calls are silent when the agent is killed and started again at once. */
#pragma once

#include "base/failure.h"

bool gap_measure(struct failure *failure);
