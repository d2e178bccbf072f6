/* The text encoding of H.248.1 annex B, versions 1 to 3. It does no I/O and allocates nothing. */
#pragma once

#include "base/buffer.h"
#include "base/failure.h"
#include "h248/message.h"

struct h248_message {
	uint32_t version;
	struct span mid;
	struct h248_node
		body; /* its children: TRANSACTION, REPLY, PENDING, RESPONSE_ACK; or ERROR */
};

/* Where decoding stopped. The transactions before that place are in the message, whole. */
struct h248_syntax_error {
	struct failure failure;	 /* 400, 403, 406, 422 or 442, with line, column and what was due */
	enum h248_token within;	 /* TRANSACTION, REPLY, PENDING, RESPONSE_ACK or NO_TOKEN */
	uint32_t transaction_id; /* 0 if it could not be read */
};

enum h248_style {
	H248_COMPACT, /* short tokens, no white space */
	H248_PRETTY,  /* long tokens, indented */
};

bool h248_decode(struct span text, struct h248_arena *arena, struct h248_message *message,
		 struct h248_syntax_error *error);

/* A RESPONSE_ACK holds numbered VALUEs, or VALUEs with H248_RANGE that hold two of those. */
void h248_encode_header(struct buffer *out, uint32_t version, struct span mid,
			enum h248_style style);
void h248_encode_node(struct buffer *out, const struct h248_node *node, uint32_t version,
		      enum h248_style style);
void h248_encode(struct buffer *out, const struct h248_message *message, enum h248_style style);
