#include "secure/keys.h"

/* RFC 4568 6.2, RFC 6188 4, RFC 7714 14; the profiles are from RFC 5764 4.1.2 and RFC 7714 14.2. */
static const struct suite_description suites[SUITE_COUNT] = {
	[SUITE_AES_CM_128_HMAC_SHA1_80] = { "AES_CM_128_HMAC_SHA1_80", 1, 16, 14, 10, 10, false },
	[SUITE_AES_CM_128_HMAC_SHA1_32] = { "AES_CM_128_HMAC_SHA1_32", 2, 16, 14, 4, 10, false },
	[SUITE_AES_256_CM_HMAC_SHA1_80] = { "AES_256_CM_HMAC_SHA1_80", 0, 32, 14, 10, 10, false },
	[SUITE_AES_256_CM_HMAC_SHA1_32] = { "AES_256_CM_HMAC_SHA1_32", 0, 32, 14, 4, 10, false },
	[SUITE_AEAD_AES_128_GCM] = { "AEAD_AES_128_GCM", 7, 16, 12, 16, 16, true },
	[SUITE_AEAD_AES_256_GCM] = { "AEAD_AES_256_GCM", 8, 32, 12, 16, 16, true },
};

const struct suite_description *suite_describe(enum crypto_suite suite)
{
	return &suites[suite];
}
