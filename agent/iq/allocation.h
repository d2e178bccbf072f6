/* Gives a stream its ports and a context its share of a worker, keeping a reserve for priority. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

/* Whether the draft may take one of the `free` that are left of `total`. */
bool allocation_permitted(const struct command *command, uint64_t free, uint64_t total);

/* Whether the draft may bring the use of something up to `total`. */
bool allocation_fits(const struct command *command, uint64_t total, uint64_t limit);

/* Fails if the draft's transcoding would be too much for its worker. */
bool allocation_admit_bridges(const struct command *command);

/* Keeps the ports that the stream has if they meet `local`. `family` is for one that names none. */
bool allocation_take_ports(const struct command *command, struct stream *stream,
			   const struct sdp *local, int family);
