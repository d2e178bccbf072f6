/*
 * STUN Binding messages with short-term credentials (RFC 8489), and the attributes that ICE adds.
 * Nothing is allocated: a decoded message points into the bytes it came from.
 */
#pragma once

#include "base/address.h"

enum {
	STUN_MAX_UNKNOWN_ATTRIBUTES = 4,
	STUN_MAX_USERNAME_LENGTH = 513, /* two fragments of 256 and the colon */
	STUN_MAX_ENCODED_SIZE = 720,	/* with every attribute at its longest */
};

/* The message type of each class of the Binding method. */
enum stun_type {
	STUN_REQUEST = 0x0001,
	STUN_INDICATION = 0x0011,
	STUN_SUCCESS = 0x0101,
	STUN_ERROR = 0x0111,
};

enum stun_error {
	STUN_BAD_REQUEST = 400,
	STUN_UNAUTHENTICATED = 401,
	STUN_FORBIDDEN = 403,
	STUN_UNKNOWN_ATTRIBUTE = 420,
	STUN_ROLE_CONFLICT = 487,
};

enum stun_role {
	STUN_NO_ROLE,
	STUN_CONTROLLED,
	STUN_CONTROLLING,
};

struct stun_transaction {
	uint8_t id[12];
};

/* A field that is zero or empty stands for an attribute that is absent. */
struct stun_message {
	enum stun_type type;
	struct stun_transaction transaction;
	struct span username;
	uint32_t priority;
	enum stun_role role;
	uint64_t tie_breaker;
	bool use_candidate;
	uint32_t nomination; /* libwebrtc's renomination: the highest value wins */
	struct transport_address mapped;
	uint16_t error;
	uint16_t unknown[STUN_MAX_UNKNOWN_ATTRIBUTES]; /* that had to be understood, and were not */
	uint8_t unknown_count;

	/* Set by stun_decode. */
	const uint8_t *bytes;
	size_t integrity_offset;
};

/* False unless it is a well-formed Binding message whose FINGERPRINT, if it has one, is right. */
bool stun_decode(const uint8_t *bytes, size_t length, struct stun_message *message);

/* Whether a decoded message has a MESSAGE-INTEGRITY made with that password. */
bool stun_is_authentic(const struct stun_message *message, const char *password);

/* Adds MESSAGE-INTEGRITY unless `password` is NULL, and FINGERPRINT. Returns the length. */
size_t stun_encode(const struct stun_message *message, const char *password,
		   uint8_t bytes[STUN_MAX_ENCODED_SIZE]);

struct stun_transaction stun_new_transaction(void);

static inline bool stun_same_transaction(const struct stun_transaction *a,
					 const struct stun_transaction *b)
{
	return !memcmp(a->id, b->id, sizeof(a->id));
}
