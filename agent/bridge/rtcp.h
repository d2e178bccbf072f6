/*
 * Reads and writes compound RTCP: reports, SDES and BYE (RFC 3550 6), ECN feedback (RFC 6679 5) and
 * the adaptation requests of speech (TS 26.114 10.2.1).
 */
#pragma once

#include "bridge/rtp.h"

enum {
	RTCP_MAX_CNAME_BYTES = 255,
	RTCP_MAX_BYTES = 512, /* of what rtcp_write() makes */
};

/* The ID of a request in an APP packet named 3GM7. */
enum adaptation_type {
	ADAPT_REDUNDANCY = 1,
	ADAPT_AGGREGATION, /* the value is one less than the frames in a packet */
	ADAPT_AMR_MODE,
	ADAPT_EVS_RATE,
	ADAPT_EVS_BANDWIDTH,
	ADAPT_EVS_PARTIAL_REDUNDANCY,
	ADAPT_EVS_TO_IO,
	ADAPT_EVS_TO_PRIMARY,
	ADAPT_TYPES,
};

struct adaptation {
	uint16_t types; /* a bit for each that is requested */
	uint16_t values[ADAPT_TYPES];
};

struct rtcp_cname {
	uint8_t length;
	char text[RTCP_MAX_CNAME_BYTES];
};

struct rtcp_ecn_counts {
	uint32_t ect_0, ect_1;
	uint16_t ce, not_ect, lost, duplicates;
};

/* One compound packet, as far as it concerns a session of two. */
struct rtcp {
	uint32_t ssrc;

	bool has_report; /* SR or RR; always written */
	bool is_sender;
	uint64_t ntp_time;
	uint32_t timestamp, packets, octets;

	uint32_t source; /* whom the block and the ECN counts are about */
	bool has_block;
	uint8_t fraction_lost;
	uint32_t lost, highest_sequence, jitter;
	uint32_t last_report, delay_since_report;

	bool has_ecn_feedback, has_ecn_summary;
	struct rtcp_ecn_counts ecn;

	struct rtcp_cname cname;
	struct adaptation adaptation;
	bool bye;
};

/* Keeps only what is said about `source`. A packet need not start with a report (RFC 5506). */
bool rtcp_parse(const uint8_t *data, size_t bytes, uint32_t source, struct rtcp *rtcp);

size_t rtcp_write(const struct rtcp *rtcp, uint8_t data[RTCP_MAX_BYTES]);
