/* What a DTLS-SRTP handshake costs the gateway's own code, with both ends in this process. */
#pragma once

#include "base/failure.h"

/* Prints a table. */
bool handshakes_measure(struct failure *failure);
