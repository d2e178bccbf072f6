/* Gives a stream its address and ports, and keeps the reserve for priority calls. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

/* Whether the draft may take one of the `free` that are left of `total`. */
bool allocation_permitted(const struct command *command, uint64_t free, uint64_t total);

/* Keeps the ports that the stream has if they meet `local`. `family` is for one that names none. */
bool allocation_take_ports(const struct command *command, struct stream *stream,
			   const struct sdp *local, int family);
