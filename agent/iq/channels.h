/* The packages of data channels: mgroup (H.248.96), and sctpbcc and sctpreset (H.248.97). */
#pragma once

#include "iq/command.h"

/* After the descriptors: finds the termination's associations, and the channels in each. */
bool channels_settle(const struct command *command);

/* Gives a signal's order to a stream that can take it, and says whether it could. */
bool channels_order(enum signal_kind signal, bool names_stream, struct stream *stream);

/* Whether each channel of the context suits the streams that it faces. */
bool channels_check_joins(const struct command *command);
