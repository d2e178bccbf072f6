/*
 * One payload format of an m= line, with the parameters that decide what is on the wire. It is
 * plain data without pointers or stray padding: copy it, and compare it with memcmp.
 */
#pragma once

#include "codec/library.h"
#include "sdp/sdp.h"

enum codec_id {
	CODEC_OTHER, /* can be relayed; transcoded only if a plug-in has that name */
	CODEC_PCMU,
	CODEC_PCMA,
	CODEC_G722,
	CODEC_G729,
	CODEC_AMR,
	CODEC_AMR_WB,
	CODEC_EVS,
	CODEC_OPUS,
	CODEC_TELEPHONE_EVENT,
	CODEC_COMFORT_NOISE,
};

enum {
	CODEC_MAX_PACKET_MS = 240, /* received: the maxptime of TS 26.114 */
	CODEC_MAX_SENT_MS = 120,
};

/* RFC 4867 8.1. EVS has the first four, for its AMR-WB IO mode. */
struct amr_parameters {
	uint16_t mode_set; /* a bit for each mode; all of them if there is no mode-set */
	uint8_t mode_change_period, mode_change_capability;
	bool mode_change_neighbor;
	bool octet_align, crc, robust_sorting, interleaving;
	bool has_max_red;
	uint16_t max_red_ms;
};

/* TS 26.445 A.3.1, as they bear on packets sent TO the side that the description describes. */
struct evs_parameters {
	uint8_t lowest_rate, highest_rate; /* br, br-recv: 0 is 5.9 kbit/s, 11 is 128 */
	uint8_t narrowest, widest;	   /* bw, bw-recv: enum codec_bandwidth */
	int8_t cmr;			   /* -1 never in primary mode, 0 at will, 1 always */
	int8_t channel_aware;		   /* ch-aw-recv: -1 never, 0 not at first, or the offset */
	bool amr_wb_io;			   /* evs-mode-switch=1 */
	bool header_full_only;
};

/* RFC 7587 6.1 */
struct opus_parameters {
	uint32_t max_playback_rate_hz;
	uint32_t max_average_bits_per_s; /* 0 if not given */
	bool constant_rate, inband_fec;
};

struct codec_format {
	char encoding[32]; /* in capitals */
	uint32_t clock_rate_hz;
	uint16_t ptime_ms, maxptime_ms; /* 0 if not given */
	/* frame_ms is 0 where a payload is one frame of any length: G.711, G.722, Opus. */
	uint16_t frame_ms, frame_bytes, sid_bytes;
	uint8_t id; /* enum codec_id */
	uint8_t channels;
	bool dtx; /* the receiver takes pauses: AMR always; dtx, dtx-recv, usedtx, annexb */
	struct amr_parameters amr;
	struct evs_parameters evs;
	struct opus_parameters opus;
};

/*
 * Reads `listed`, one of the formats of `sdp`. An unknown encoding or parameter is no failure; a
 * known parameter with a value that it cannot have is (449). The payload type is left out, so
 * that formats which differ only in their number are equal.
 */
bool codec_format_read(const struct codec_library *library, const struct sdp *sdp,
		       const struct sdp_format *listed, struct codec_format *format,
		       struct failure *failure);

/* How much to put in a packet: ptime, within maxptime, as the codec can. 20 by default. */
uint32_t codec_packet_ms(const struct codec_format *format);

/* The most that the receiver takes in a packet. */
uint32_t codec_max_packet_ms(const struct codec_format *format);

static inline bool codec_has_modes(const struct codec_format *format)
{
	return format->id == CODEC_AMR || format->id == CODEC_AMR_WB || format->id == CODEC_EVS;
}
