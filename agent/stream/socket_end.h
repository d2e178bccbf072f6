/* The end of a state-aware TCP stream, with or without TLS. It has one connection at a time. */
#pragma once

#include "stream/end.h"

extern const struct end_type SOCKET_END;
