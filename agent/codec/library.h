/*
 * The codecs at hand: those built in and those of plug-ins. It does not change once it is open,
 * so any thread may read it, and it must outlive every coder. Wherever a library is asked for,
 * NULL stands for the built-in codecs alone.
 */
#pragma once

#include "base/failure.h"
#include "codec_plugin.h"

enum {
	CODEC_MAX_PLUGINS = 16
};

struct codec_library;

/*
 * Loads every *.so of `folder`, and fails if one is bad. An empty name means `plugins` beside the
 * executable, else /usr/lib/iqgate/plugins; those need not exist.
 */
struct codec_library *codec_library_open(const char *folder, struct failure *failure);
void codec_library_close(struct codec_library *library);

/* The codec of that a=rtpmap, in any letter case, else NULL. Plug-ins come first. */
const struct codec_plugin *codec_library_find(const struct codec_library *library,
					      const char *encoding, uint32_t clock_rate_hz);
