/* What it takes to turn packets of one format into packets of another. */
#pragma once

#include "codec/format.h"

/* Cheapest first. */
enum codec_relation {
	CODEC_SAME,	  /* the payload may pass untouched */
	CODEC_REPACKABLE, /* payload_unpack(), then payload_pack(); AMR, AMR-WB and EVS only */
	CODEC_TRANSCODABLE,
	CODEC_IMPOSSIBLE,
};

/*
 * One direction: `from` is what we receive (a Local), `to` what we send (a Remote). Modes that
 * `to` does not allow need transcoding; a differing ptime needs nothing unless it passes maxptime.
 * For CODEC_IMPOSSIBLE, `reason` says why, with code 515.
 */
enum codec_relation codec_compare(const struct codec_library *library,
				  const struct codec_format *from, const struct codec_format *to,
				  struct failure *reason);

/* Whether we can unpack, decode, encode and pack it. If not, `reason` says why, with code 515. */
bool codec_can_transcode(const struct codec_library *library, const struct codec_format *format,
			 struct failure *reason);
