/* How fast a large MSRP message passes between TLS and TCP, through iqgate and through socat. */
#pragma once

#include "base/failure.h"

/* Prints a table. */
bool transfers_measure(struct failure *failure);
