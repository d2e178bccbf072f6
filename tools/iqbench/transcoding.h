/* What each pair of codecs costs in iqgate, in rtpengine, and in the codecs' own calls. */
#pragma once

#include "base/failure.h"

/* Prints a table. */
bool transcoding_measure(struct failure *failure);
