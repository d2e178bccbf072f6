/* Certificate fingerprints (RFC 8122), as plain data. */
#pragma once

#include "base/buffer.h"
#include "base/failure.h"

enum {
	MAX_FINGERPRINTS = 4, /* of one hash function */
	MAX_DIGEST_LENGTH = 64,
};

/* Weakest first. */
enum fingerprint_hash {
	HASH_SHA_1,
	HASH_SHA_224,
	HASH_SHA_256,
	HASH_SHA_384,
	HASH_SHA_512,
	HASH_COUNT,
};

/* Those of a description that use its strongest hash function: RFC 8122 5.1 checks no others. */
struct fingerprints {
	uint8_t digests[MAX_FINGERPRINTS][MAX_DIGEST_LENGTH];
	enum fingerprint_hash hash;
	uint32_t count; /* 0 while they are not known */
};

struct sdp;
struct x509_st;

/* HASH_COUNT if the name is not one of ours. */
enum fingerprint_hash fingerprint_hash_named(struct span name);

bool fingerprints_read(const struct sdp *sdp, struct fingerprints *fingerprints,
		       struct failure *failure);
bool fingerprints_match(const struct fingerprints *fingerprints, const struct x509_st *certificate);

/* Prints the value of an a=fingerprint line. */
bool fingerprint_print(const struct x509_st *certificate, enum fingerprint_hash hash,
		       struct buffer *out);
