/*
 * The SDP of Local and Remote descriptors (H.248.1 7.1.8, RFC 4566), as plain data that a caller
 * may edit and print. Nothing is allocated: every span points into the text that was parsed, or at
 * what the caller put there. A failure names the line, and never quotes one that holds a key.
 */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "base/failure.h"

enum {
	SDP_MAX_FORMATS = 48,
	SDP_MAX_ATTRIBUTES = 128, /* not counting those that have a field of their own */
	SDP_MAX_LINE_LENGTH = 2048,
	SDP_NO_PAYLOAD_TYPE = -1,
};

enum sdp_presence {
	SDP_ABSENT,
	SDP_CHOOSE, /* `$` */
	SDP_GIVEN,
};

struct sdp_address {
	enum sdp_presence presence;
	int family;	      /* for `$`: AF_INET, AF_INET6, or AF_UNSPEC if that is `$` too */
	struct ip_address ip; /* if given */
};

struct sdp_port {
	enum sdp_presence presence; /* absent on an m= line: `-` */
	uint16_t number;	    /* if given */
};

enum sdp_bandwidth_type {
	SDP_BANDWIDTH_AS,   /* kbit/s */
	SDP_BANDWIDTH_RS,   /* bit/s, RFC 3556 */
	SDP_BANDWIDTH_RR,   /* bit/s, RFC 3556 */
	SDP_BANDWIDTH_TIAS, /* bit/s, RFC 3890 */
	SDP_BANDWIDTH_TYPES,
};

/* A b= line. Types other than these are ignored, as RFC 4566 5.8 asks. */
struct sdp_bandwidth {
	enum sdp_presence presence;
	uint32_t value;
	bool session_level; /* it stood before m=, and no line after m= overrode it */
};

/* One format of the m= line, with its a=rtpmap and a=fmtp. */
struct sdp_format {
	struct span name;     /* as on the m= line: `8`, `t38`, `*`, `-` or `$` */
	int payload_type;     /* printed in place of `name`, unless SDP_NO_PAYLOAD_TYPE */
	struct span encoding; /* from a=rtpmap, else from RFC 3551, else empty */
	uint32_t clock_rate_hz;
	uint8_t channels;
	bool has_rtpmap, has_channels; /* whether a=rtpmap, and its third field, are printed */
	struct span fmtp;	       /* the parameters alone; empty if there is no a=fmtp */
};

struct sdp_attribute {
	struct span name;
	struct span value; /* empty for a flag */
	uint32_t line;	   /* 0 if the caller added it */
	bool session_level;
};

/* One description, with at most one m= line. All zero is an empty one. */
struct sdp {
	struct span origin, session_name, timing; /* o=, s=, t=; empty if absent */
	struct sdp_address address;		  /* the media's c=, else the session's */
	struct sdp_bandwidth bandwidths[SDP_BANDWIDTH_TYPES];

	struct span media; /* `audio`, `-` and so on; empty if there is no m= line */
	struct sdp_port port;
	struct span protocol; /* `RTP/AVP`, `-` and so on */
	uint16_t format_count, attribute_count;

	struct sdp_port rtcp_port; /* a=rtcp, RFC 3605 */
	struct sdp_address rtcp_address;
	bool rtcp_mux; /* a=rtcp-mux, RFC 5761 */

	/* These are large and come last: parsing leaves them undefined past their counts, but for
	 * the first format. */
	struct sdp_format formats[SDP_MAX_FORMATS];
	/* In order, all but rtcp, rtcp-mux, and the rtpmap and fmtp of the formats above. */
	struct sdp_attribute attributes[SDP_MAX_ATTRIBUTES];
};

/*
 * Steps through the alternatives of a descriptor, best first:
 *
 *	for (struct sdp_reader reader = sdp_reader_on(text); sdp_reader_has_more(&reader);)
 *		if (!sdp_read(&reader, &sdp, failure))
 */
struct sdp_reader {
	struct span rest;
	uint32_t line; /* how many lines that are not blank have been read */
};

struct sdp_reader sdp_reader_on(struct span text);
bool sdp_reader_has_more(const struct sdp_reader *reader);

/* Reads one description. On failure too, the reader moves on to the next. */
bool sdp_read(struct sdp_reader *reader, struct sdp *sdp, struct failure *failure);

/* Reads the first description and ignores the others. Blank text gives an empty one. */
bool sdp_parse(struct span text, struct sdp *sdp, struct failure *failure);

/*
 * Prints in the order of RFC 4566, each line ended by CRLF, and supplies o=, s= and t= if they are
 * empty. An rtpmap, fmtp, rtcp-fb or imageattr for a payload type that is not listed is left out.
 */
void sdp_print(const struct sdp *sdp, struct buffer *out);

/* The first attribute of that name, in any letter case, after `previous` (or NULL), else NULL. */
const struct sdp_attribute *sdp_find_attribute(const struct sdp *sdp, const char *name,
					       const struct sdp_attribute *previous);

/* Adds at media level. False if there is no room. The text must last as long as `sdp`. */
bool sdp_add_attribute(struct sdp *sdp, struct span name, struct span value);
void sdp_remove_attribute(struct sdp *sdp, size_t index);
void sdp_remove_attributes(struct sdp *sdp, const char *name);

const struct sdp_format *sdp_find_format(const struct sdp *sdp, int payload_type);
void sdp_remove_format(struct sdp *sdp, size_t index);

/* A format for that payload type, with what RFC 3551 says of it if it is a static one. */
struct sdp_format sdp_format_of(int payload_type);

/* Whether the protocol is one of the RTP profiles, over any transport. */
bool sdp_protocol_is_rtp(struct span protocol);

static inline struct sdp_address sdp_address_of(const struct ip_address *ip)
{
	return (struct sdp_address){ SDP_GIVEN, ip_address_family(ip), *ip };
}

static inline struct sdp_port sdp_port_of(uint16_t number)
{
	return (struct sdp_port){ SDP_GIVEN, number };
}
