/* The SRTP crypto suites, and the master keys of one direction. All plain data. */
#pragma once

#include "base/span.h"

enum {
	MAX_MASTER_KEYS = 4,
	MAX_KEY_AND_SALT_LENGTH = 46,
	MAX_MKI_LENGTH = 16,
};

enum crypto_suite {
	SUITE_AES_CM_128_HMAC_SHA1_80,
	SUITE_AES_CM_128_HMAC_SHA1_32,
	SUITE_AES_256_CM_HMAC_SHA1_80,
	SUITE_AES_256_CM_HMAC_SHA1_32,
	SUITE_AEAD_AES_128_GCM,
	SUITE_AEAD_AES_256_GCM,
	SUITE_COUNT,
};

struct suite_description {
	const char *name;
	uint16_t dtls_profile; /* its number in use_srtp, or 0 */
	uint8_t key_length, salt_length;
	uint8_t rtp_tag_length, rtcp_tag_length;
	bool is_aead;
};

struct master_key {
	uint64_t lifetime_packets; /* 0: as long as SRTP allows */
	uint8_t key_and_salt[MAX_KEY_AND_SALT_LENGTH];
	uint8_t mki[MAX_MKI_LENGTH]; /* its first mki_length octets, as in a packet */
};

struct master_keys {
	struct master_key keys[MAX_MASTER_KEYS];
	enum crypto_suite suite;
	uint8_t count; /* 0 while they are not known */
	uint8_t mki_length;
	bool unencrypted_srtp, unencrypted_srtcp;
};

const struct suite_description *suite_describe(enum crypto_suite suite);
