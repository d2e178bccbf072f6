/*
 * A speech codec as the gateway sees it. A plug-in is a shared object that exports one
 * `const struct codec_plugin iqgate_codec`; the built-in codecs have the same shape.
 *
 * The gateway does the SDP, the payload format and the choice of mode. The codec turns one frame
 * into mono 16-bit samples and back. Each state is used by one thread at a time, but different
 * states are used at once. decode() and encode() must not block or allocate.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	CODEC_PLUGIN_VERSION = 1,
	CODEC_MAX_FRAME_BYTES = 1500,
};

enum codec_frame_kind {
	CODEC_FRAME_NO_DATA, /* the sender had nothing to say: a pause */
	CODEC_FRAME_SPEECH,
	CODEC_FRAME_SID, /* describes the background noise */
	CODEC_FRAME_LOST,
};

struct codec_frame {
	const uint8_t *data; /* first bit in the top of the first byte, padded with zeros */
	uint16_t size;
	uint16_t ticks; /* how long it lasts, by the RTP clock */
	uint8_t kind;	/* enum codec_frame_kind */
	uint8_t type;	/* AMR, AMR-WB, EVS: the frame type of the table of contents */
	bool primary;	/* EVS primary. An AMR-WB IO frame is an AMR-WB frame, bit for bit. */
	bool damaged;	/* the Q bit was clear */
};

enum codec_bandwidth {
	CODEC_NARROWBAND,
	CODEC_WIDEBAND,
	CODEC_SUPER_WIDEBAND,
	CODEC_FULLBAND,
};

/* How to encode the next frame. A codec ignores what it does not have. */
struct codec_controls {
	uint32_t rate_bits_per_s;
	uint8_t mode;		      /* AMR, AMR-WB, EVS AMR-WB IO: the same rate, as a mode */
	uint8_t bandwidth;	      /* enum codec_bandwidth: the widest allowed */
	uint8_t channel_aware_offset; /* EVS: 2, 3, 5 or 7, or 0 for none */
	bool channel_aware_high;      /* EVS: tuned for a high rate of loss */
	bool primary;		      /* EVS: primary, else AMR-WB IO */
	bool dtx;
	bool constant_rate;
	bool error_correction;
};

struct codec_plugin {
	uint32_t version;     /* CODEC_PLUGIN_VERSION; first in every version */
	const char *encoding; /* as in a=rtpmap */
	uint32_t clock_rate_hz;
	uint32_t sample_rates_hz[6]; /* those it works at, rising, then zeros */

	/*
	 * A payload is frames of `frame_bytes`, then at most one of `sid_bytes` (RFC 3551 4.5).
	 * Not read for a codec whose payload format the gateway knows, such as EVS and G729.
	 */
	uint16_t frame_ms, frame_bytes, sid_bytes;

	/* Microseconds of one core for a second of speech; see docs/codec-plugins.md. */
	uint32_t decoder_cost, encoder_cost;

	/* The constructors return NULL if memory is short. */
	void *(*decoder_new)(uint32_t sample_rate_hz);
	void (*decoder_free)(void *decoder);

	/*
	 * Writes `count` samples for a frame of any kind: it conceals a lost one and makes comfort
	 * noise in a pause. The size suits the type, but the bits are whatever the network sent.
	 * If it returns false, it is called again with a lost frame.
	 */
	bool (*decode)(void *decoder, const struct codec_frame *frame, int16_t *samples,
		       uint32_t count);

	/* A change of `dtx` makes a new encoder. */
	void *(*encoder_new)(uint32_t sample_rate_hz, bool dtx);
	void (*encoder_free)(void *encoder);

	/*
	 * Writes one frame to `out`, which holds CODEC_MAX_FRAME_BYTES, and sets size, kind, type
	 * and primary in `frame`, which comes as NO_DATA.
	 */
	void (*encode)(void *encoder, const struct codec_controls *controls, const int16_t *samples,
		       uint32_t count, uint8_t *out, struct codec_frame *frame);
};

extern const struct codec_plugin iqgate_codec;
