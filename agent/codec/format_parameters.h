/* The a=fmtp parameters of each codec. Private to format.c. */
#pragma once

#include "codec/format.h"

/* Sets the defaults of format->id, then what `fmtp` says. */
bool format_read_parameters(struct span fmtp, struct codec_format *format, struct failure *failure);
