/*
 * What an offer or answer asks for besides its SDP: the flags of the ng protocol, as listed in
 * docs/iqalg-flags.md. Spans point into the request. All zero asks for nothing.
 */
#pragma once

#include "base/address.h"
#include "base/failure.h"

struct ng_value;

enum {
	FLAGS_MAX_CODECS = 16,	 /* in each list */
	FLAGS_MAX_UNKNOWN = 128, /* names that are remembered, and so logged */
};

enum choice {
	CHOICE_UNSAID,
	CHOICE_NO,
	CHOICE_YES,
};

enum dtls_wish {
	DTLS_UNSAID,
	DTLS_OFF,
	DTLS_PASSIVE,
	DTLS_ACTIVE,
};

struct codec_list {
	struct span names[FLAGS_MAX_CODECS];
	uint8_t count;
};

/* "The sender" wrote the SDP of this request, and "the receiver" gets the rewritten one. */
struct flags {
	struct span direction[2];	 /* the realms of the sender and of the receiver */
	struct ip_address received_from; /* the sender's signalling address */
	bool has_received_from;
	int family; /* of the receiver's side; AF_UNSPEC if unsaid */
	bool replace_origin, replace_zero_address;

	enum choice symmetric;
	bool strict_source, sip_source_address;
	bool has_dscp;
	uint8_t dscp;

	/* The transport towards the receiver. */
	enum choice secure, feedback; /* of RTP */
	enum choice ice, mux, ecn;
	bool edge_security; /* for media of every kind */
	bool names_dtls;    /* its protocol begins with UDP/TLS */
	enum dtls_wish dtls;
	bool sdes_off;
	bool mux_reject; /* also towards the sender */
	bool generate_mid;

	struct codec_list strip, mask, transcode, keep;

	bool emergency;
	uint8_t priority;
};

/* The unknown flags that have been logged. All zero is none. */
struct unknown_flags {
	uint64_t digests[FLAGS_MAX_UNKNOWN];
	size_t count;
};

/* Fails for a known flag whose value is bad, or asks for what cannot be done. */
bool flags_read(const struct ng_value *request, struct unknown_flags *unknown, struct flags *flags,
		struct failure *failure);
