/* The frame types of AMR (TS 26.101), AMR-WB (TS 26.201) and EVS (TS 26.445 A.2.2.1.2). */
#pragma once

#include "codec/format.h"

enum {
	AMR_MODES = 8, /* the type after the last mode is the SID */
	AMR_WB_MODES = 9,
	EVS_RATES = 12,
	FRAME_TYPE_LOST = 14, /* not in AMR */
	FRAME_TYPE_NO_DATA = 15,
	FRAMES_PER_S = 50,
};

enum frame_family {
	FAMILY_AMR,
	FAMILY_AMR_WB,
	FAMILY_EVS_PRIMARY,
};

/* The T field of an EVS CMR byte, which is 1TTTDDDD. */
enum evs_request_type {
	EVS_REQUEST_NARROWBAND,
	EVS_REQUEST_AMR_WB_IO,
	EVS_REQUEST_WIDEBAND,
	EVS_REQUEST_SUPER_WIDEBAND,
	EVS_REQUEST_FULLBAND,
	EVS_REQUEST_WIDEBAND_CHANNEL_AWARE,
	EVS_REQUEST_SUPER_WIDEBAND_CHANNEL_AWARE,
};

/* How many bits a frame of that type has, or -1 if there is no such type. */
int frame_type_bits(enum frame_family family, unsigned int type);

/* A frame of a type that exists, undamaged and still without data. */
struct codec_frame frame_of_type(enum frame_family family, unsigned int type);

/* The type to send for a frame, or -1 if its size is not that of its type. */
int frame_type_of(enum frame_family family, const struct codec_frame *frame);

static inline enum frame_family amr_family(const struct codec_format *format)
{
	return format->id == CODEC_AMR ? FAMILY_AMR : FAMILY_AMR_WB;
}

static inline unsigned int amr_mode_count(const struct codec_format *format)
{
	return format->id == CODEC_AMR ? AMR_MODES : AMR_WB_MODES;
}

static inline uint8_t evs_request(enum evs_request_type type, unsigned int detail)
{
	return 0x80 | type << 4 | detail;
}

/* Super-wideband begins at 9.6 kbit/s and fullband at 16.4. */
static inline unsigned int evs_lowest_rate_of(enum codec_bandwidth bandwidth)
{
	return bandwidth == CODEC_FULLBAND ? 5 : bandwidth == CODEC_SUPER_WIDEBAND ? 3 : 0;
}

/* Narrowband ends at 24.4 kbit/s. */
static inline unsigned int evs_highest_rate_of(enum codec_bandwidth bandwidth)
{
	return bandwidth == CODEC_NARROWBAND ? 6 : EVS_RATES - 1;
}
