/* Byte streams over TCP in Local and Remote: RFC 4145, and TS 23.334 5.11.2.2. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

bool tcp_is_protocol(struct span protocol);
struct tcp_description tcp_describe(const struct sdp *sdp);
