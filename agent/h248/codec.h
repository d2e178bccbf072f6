/* The text encoding of H.248.1 annex B, versions 1 to 3. It does no I/O and allocates nothing. */
#pragma once

#include "base/buffer.h"
#include "base/failure.h"
#include "h248/message.h"

enum {
	H248_HIGHEST_VERSION = 3,
	H248_MAX_NESTING = 24, /* pairs of braces; embedded events could go on for ever */
	H248_MAX_MID_LENGTH = 255,
};

struct h248_message {
	uint32_t version;
	struct span mid;
	struct span authentication; /* `index:sequence:data` of that header, if there is one */
	/* Its children: TRANSACTION, REPLY, PENDING, RESPONSE_ACK and SEGMENT; or one ERROR. */
	struct h248_node body;
};

/*
 * Where decoding stopped. The transactions before that place are in the message, whole. The code is
 * 400, 403, 422 or 442 for bad syntax in the message, a transaction, an action or a command; 406
 * for the version; 443 and 444 for an unknown command and descriptor; 447 for a misplaced
 * descriptor; and 510 if the arena is too small.
 */
struct h248_syntax_error {
	struct failure failure;	 /* with line, column and what was due */
	enum h248_token within;	 /* TRANSACTION, REPLY, PENDING, RESPONSE_ACK, SEGMENT or none */
	uint32_t transaction_id; /* 0 if it could not be read */
	bool truncated;		 /* the text ended where more was due */
};

enum h248_style {
	H248_COMPACT, /* short tokens, no white space */
	H248_PRETTY,  /* long tokens, indented */
};

/*
 * The forms of all three versions are taken in a message of any. Order and repetition within a pair
 * of braces are left to the caller, which can answer them more precisely.
 */
bool h248_decode(struct span text, struct h248_arena *arena, struct h248_message *message,
		 struct h248_syntax_error *error);

/* Decodes one request as a person writes it: a Transaction or one action, with or without header.
 */
bool h248_decode_request(struct span text, struct h248_arena *arena, struct h248_node *transaction,
			 struct h248_syntax_error *error);

/* Whether `text` can stand in a header as the name of the sender. */
bool h248_is_mid(struct span text);

/* A RESPONSE_ACK holds numbered VALUEs, or VALUEs with H248_RANGE that hold two of those. */
void h248_encode_header(struct buffer *out, uint32_t version, struct span mid,
			enum h248_style style);
void h248_encode_node(struct buffer *out, const struct h248_node *node, uint32_t version,
		      enum h248_style style);
void h248_encode(struct buffer *out, const struct h248_message *message, enum h248_style style);
