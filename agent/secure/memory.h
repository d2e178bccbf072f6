/* What a leg's security leaves for the next process. Plain data, with keys; all zero at first. */
#pragma once

#include "secure/aliases.h"
#include "secure/keys.h"
#include "secure/ledger.h"

/* Of DTLS-SRTP. The association's own state is not kept, as SRTP needs only what it exported. */
struct channel_memory {
	bool has_keys;
	uint8_t suite; /* enum crypto_suite */
	uint32_t association;
	uint64_t peer; /* a digest of the fingerprints, one of which the peer matched */
	uint8_t sending[MAX_KEY_AND_SALT_LENGTH], receiving[MAX_KEY_AND_SALT_LENGTH];
};

struct secure_memory {
	struct ledger sending, receiving;
	struct channel_memory channels[SECURE_COMPONENTS];
	bool uses_aliases;
	uint8_t alias_secret[ALIAS_SECRET_LENGTH];
};

/*
 * Before a leg resumes from it. Unless it is sure to name every index that was sent, the leg will
 * send under new SSRCs.
 */
void secure_memory_make_safe(struct secure_memory *memory, bool may_be_stale);
