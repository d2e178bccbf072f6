/* Matches the formats that arrive with those that can be sent. For settings.c alone. */
#pragma once

#include "bridge/settings.h"

enum {
	REFUSED_MEDIA = 515, /* H.248.8: unsupported media type */
};

/*
 * Sets the kind, the routes and the events of `settings`. With `asks_for_modes`, payloads that can
 * carry a mode request are repacked even if they could pass.
 */
bool routes_choose(const struct codec_library *library, const struct sdp *arriving,
		   const struct sdp *leaving, bool asks_for_modes, struct bridge_settings *settings,
		   struct failure *failure);

/* Whether the description is RTP and names a codec, rather than `-`. */
bool routes_has_codec(const struct sdp *sdp);
