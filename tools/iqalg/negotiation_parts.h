/*
 * What the files of the negotiation share. negotiation.c takes each m= line of an offer or answer
 * through the media_ files, which note their decisions in a state. From the state alone,
 * media_descriptors.c writes H.248 and sdp_rewrite.c writes SDP.
 */
#pragma once

#include "media_formats.h"
#include "sdp_lines.h"
#include "secure/keys.h"

enum {
	MAX_DESCRIPTOR_BYTES = 8192,
	OFFERED_SUITES = 2,
	TOKEN_BYTES = 36,
};

/* Text that states share. NULL is the empty one. */
struct text;

/* How the gateway protects what passes an end. End-to-end security is none of its business. */
enum keying {
	KEYING_NONE,
	KEYING_SDES,
	KEYING_CERTIFICATE, /* DTLS or TLS */
};

/* RFC 4145, as the gateway's part. */
enum setup_role {
	ROLE_UNSAID,
	ROLE_ACTIVE,
	ROLE_PASSIVE,
	ROLE_ACTPASS,
};

/* RFC 4145 5, for a stream that has had an answer. */
enum connection {
	CONNECTION_UNSAID,
	CONNECTION_EXISTING,
	CONNECTION_NEW,
};

enum ecn_part {
	ECN_PART_NONE,
	ECN_PART_TRANSPARENT,
	ECN_PART_ENDPOINT,
};

/* Something that an offer proposes and each of its answers takes or leaves. */
struct option {
	bool offered, in_use;
};

struct sdes_key {
	uint32_t tag;
	enum crypto_suite suite;
	char base64[(MAX_KEY_AND_SALT_LENGTH + 2) / 3 * 4 + 1];
};

struct end_security {
	enum keying keying;
	struct sdes_key keys[OFFERED_SUITES]; /* ours */
	uint8_t key_count, key_in_use;
	char tls_id[TOKEN_BYTES];
	uint64_t peer_identity; /* a digest of its fingerprint and tls-id */
	bool peer_has_tls_id;
	bool answered_first; /* the peer answered the stream's first offer */
};

struct end_ice {
	struct option option;
	char ufrag[9], password[25];
	uint64_t peer_ufrag; /* a digest */
	bool controlling, checks;
	bool full;     /* as the gateway has said */
	bool declined; /* by the gateway's answer, for the rest of the call */
};

/* What goes into LocalControl by policy. */
struct end_guard {
	bool behind_nat, latches;
	bool one_host; /* it is a phone, and gets nothing at another address than its own */
	bool filters_address, filters_port;
	struct ip_address source; /* that passes the filter, if it latches or is behind NAT */
	uint32_t kbit_per_s;	  /* that the peer was told it may send; 0 if it was not */
	uint32_t rtcp_bit_per_s;
};

/* A list of formats is kept as a description: FORMATS_HEAD, the payload types, their lines. */
#define FORMATS_HEAD "m=audio 0 RTP/AVP"

enum end_text {
	TEXT_PEER_LINES, /* the attributes of Remote */
	TEXT_CHOSEN,	 /* the Local that the gateway filled in, if it has more than an address */
	TEXT_LOCAL_FORMATS, /* these two only if the gateway has to know the codecs */
	TEXT_REMOTE_FORMATS,
	TEXT_OFFERED_FORMATS, /* of the offer that crossed this end, if its codecs were edited */
	END_TEXTS,
};

/* One m= line on one side: the gateway's stream, and the peer that it faces. */
struct end {
	const struct protocol *protocol; /* NULL if it has no port */
	struct transport_address local, remote, remote_rtcp;
	bool sends, receives;
	struct option mux, ecn;
	enum ecn_part ecn_part;
	enum setup_role role;
	bool role_is_open;    /* the peer offered actpass, and has no answer yet */
	bool connects, links; /* TCP: at once; when this end is connected to, the other */
	enum connection connection;
	uint32_t renewals; /* how often the peers have agreed on a new connection */
	uint64_t origin;   /* a digest of the peer's last o= line */
	struct end_security security;
	struct end_ice ice;
	struct end_guard guard;
	struct text *texts[END_TEXTS];
	char mid[TOKEN_BYTES];
};

struct payload_types {
	uint64_t bits[2];
};

/* How the latest SDP's section is to be rewritten. */
struct edits {
	bool refused;	   /* it gets port 0 */
	bool zero_address; /* hold, as in RFC 2543 */
	bool names_setup;
	struct text *formats; /* the new list, with the lines of those that are not `kept` */
	struct payload_types kept;
	uint32_t least_kbit_per_s; /* of payload, for the codecs that were brought in */
	int32_t added_kbit_per_s;
};

struct stream {
	char media[TOKEN_BYTES];
	char offered_as[2 * TOKEN_BYTES]; /* the protocol and first format, to refuse them by */
	struct end ends[SIDES];
	bool forwarded; /* the offer went on with a port */
	bool agreed;	/* an answer has taken it */
	bool transcoded, rewrites_paths;
	struct payload_types passed; /* from the offer, as they were */
	struct edits edits;
};

/* How the gateway speaks to a side. The protocol is NULL if it just passes on the other side's. */
struct precedent {
	const struct protocol *protocol;
	enum keying keying;
};

struct party {
	char realm[REALM_NAME_BYTES];
	int family;
	struct ip_address signalling;
	bool has_signalling, uses_signalling, strict_source;
	enum choice symmetric;
	struct precedent rtp; /* outlasts its stream, as through a fax */
};

struct negotiation {
	unsigned int holders;
	const struct policy *policy;
	struct party parties[SIDES];
	uint8_t dscp; /* from a flag, else POLICY_NO_DSCP */
	enum side offerer;
	bool is_answer, may_fork;
	bool replace_origin;
	struct text *sdp;
	size_t stream_count;
	struct stream streams[];
};

/* One m= line on its way through. */
struct step {
	const struct negotiation *negotiation;
	const struct flags *flags;
	const struct sdp *sdp;
	size_t index;
	enum side sender;
	struct stream *stream;
	struct end *from, *to;
	struct buffer *peer_lines; /* becomes TEXT_PEER_LINES of `from` */
	struct failure *failure;
};

static inline bool payload_types_have(const struct payload_types *types, unsigned int type)
{
	return type < 128 && types->bits[type / 64] >> type % 64 & 1;
}

static inline bool stream_is_keyed(const struct stream *stream)
{
	return stream->ends[SIDE_CALLER].security.keying ||
	       stream->ends[SIDE_CALLEE].security.keying;
}

/* Its protection runs from end to end. */
static inline bool end_is_opaque(const struct end *end)
{
	return end->protocol->secure && !end->security.keying;
}

/* negotiation_text.c */
struct span text_span(const struct text *text);
bool text_set(struct text **text, struct span value, struct failure *failure);
bool text_set_written(struct text **text, const struct buffer *value, struct failure *failure);
struct text *text_hold(struct text *text);
void text_clear(struct text **text);

/* media_transport.c: ICE, rtcp-mux, mid, and who connects to whom. */
void transport_offer(const struct step *step);
void transport_answer(const struct step *step);
bool transport_take_mid(const struct step *step);
const char *transport_role_name(enum setup_role role);
void transport_random_token(char *token, size_t size);

/* media_security.c: the protocol of each end, and its keys. */
struct plan {
	const struct protocol *protocols[2]; /* towards the sender and the receiver */
	enum keying keyings[2];
};

/* False if the m= line cannot be carried. */
bool security_plan(const struct step *step, struct plan *plan);
struct precedent security_precedent(const struct stream *stream, enum side side);
bool security_offer(const struct step *step);
bool security_answer(const struct step *step);
void security_write_key(const struct sdes_key *key, struct buffer *out);

/* media_codecs.c */
bool codecs_offer(const struct step *step);
bool codecs_answer(const struct step *step);

/* Has the gateway told of the answer's formats on both ends, unless it transcodes. */
bool codecs_list(const struct step *step);

/* media_ecn.c */
void ecn_offer(const struct step *step);
bool ecn_answer(const struct step *step);

/* media_guard.c: latching, filters and bandwidth. */
void guard_side(const struct step *step, enum side side);
void guard_bandwidth(const struct step *step);
