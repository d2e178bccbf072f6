/* The codecs that are linked in, each a thin cover over its library. */
#pragma once

#include "codec_plugin.h"

/* An Opus packet no longer than this holds no sound, and need not be sent (DTX). */
enum {
	OPUS_PAUSE_BYTES = 2
};

extern const struct codec_plugin builtin_pcmu, builtin_pcma, builtin_g722;
extern const struct codec_plugin builtin_amr, builtin_amr_wb, builtin_opus;
