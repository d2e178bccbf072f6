#include "secure/fingerprint.h"

#include <openssl/x509.h>

#include "secure/refusal.h"

static const struct {
	const char *name;
	const EVP_MD *(*function)(void);
	unsigned int length;
} hashes[HASH_COUNT] = {
	[HASH_SHA_1] = { "sha-1", EVP_sha1, 20 },
	[HASH_SHA_224] = { "sha-224", EVP_sha224, 28 },
	[HASH_SHA_256] = { "sha-256", EVP_sha256, 32 },
	[HASH_SHA_384] = { "sha-384", EVP_sha384, 48 },
	[HASH_SHA_512] = { "sha-512", EVP_sha512, 64 },
};

enum fingerprint_hash fingerprint_hash_named(struct span name)
{
	enum fingerprint_hash hash = HASH_SHA_1;

	while (hash < HASH_COUNT && !span_is(name, hashes[hash].name))
		hash++;
	return hash;
}

static bool read_digest(struct span text, size_t length, uint8_t *digest)
{
	if (text.length != 3 * length - 1)
		return false;
	for (size_t i = 0; i < length; i++) {
		const struct span pair = span_split(&text, ':');
		uint32_t octet;

		if (pair.length != 2 || !span_to_number(pair, 16, UINT8_MAX, &octet))
			return false;
		digest[i] = octet;
	}
	return true;
}

/* Keeps them sorted and distinct, so that a description that only reorders them is no change. */
static bool insert(struct fingerprints *set, const uint8_t *digest, struct failure *failure)
{
	uint32_t at = 0;

	while (at < set->count && memcmp(set->digests[at], digest, MAX_DIGEST_LENGTH) < 0)
		at++;
	if (at < set->count && !memcmp(set->digests[at], digest, MAX_DIGEST_LENGTH))
		return true;
	if (set->count == MAX_FINGERPRINTS)
		return unsupported(failure, "a=fingerprint: more than %d of one hash function",
				   MAX_FINGERPRINTS);
	for (uint32_t i = set->count++; i > at; i--)
		memcpy(set->digests[i], set->digests[i - 1], MAX_DIGEST_LENGTH);
	memcpy(set->digests[at], digest, MAX_DIGEST_LENGTH);
	return true;
}

static bool add_fingerprint(struct span text, struct fingerprints *set, struct failure *failure)
{
	const enum fingerprint_hash hash = fingerprint_hash_named(span_next_word(&text));
	uint8_t digest[MAX_DIGEST_LENGTH] = { 0 };

	text = span_trim(text);
	if (!text.length)
		return bad_syntax(failure, "a=fingerprint needs a hash function and a value");
	if (hash == HASH_COUNT)
		return true;
	if (!read_digest(text, hashes[hash].length, digest))
		return bad_syntax(failure,
				  "a=fingerprint: %s needs %u hexadecimal pairs, parted by colons",
				  hashes[hash].name, hashes[hash].length);
	if (hash > set->hash)
		*set = (struct fingerprints){ .hash = hash };
	return hash < set->hash || insert(set, digest, failure);
}

bool fingerprints_read(const struct sdp *sdp, struct fingerprints *fingerprints,
		       struct failure *failure)
{
	const struct sdp_attribute *line = NULL;
	bool media_level = false, any = false;

	memset(fingerprints, 0, sizeof(*fingerprints));
	while ((line = sdp_find_attribute(sdp, "fingerprint", line))) {
		media_level |= !line->session_level;
		any = true;
	}
	/* RFC 8122 5: those of the session apply only to media that have none. */
	while ((line = sdp_find_attribute(sdp, "fingerprint", line))) {
		if (line->session_level != media_level &&
		    !add_fingerprint(line->value, fingerprints, failure))
			return false;
	}
	return fingerprints->count || !any ||
	       unsupported(failure, "a=fingerprint: none uses sha-1, sha-224, sha-256, sha-384 or "
				    "sha-512");
}

bool fingerprints_match(const struct fingerprints *fingerprints, const X509 *certificate)
{
	uint8_t digest[MAX_DIGEST_LENGTH];
	unsigned int length;

	if (!certificate ||
	    !X509_digest(certificate, hashes[fingerprints->hash].function(), digest, &length))
		return false;
	for (uint32_t i = 0; i < fingerprints->count; i++) {
		if (!memcmp(fingerprints->digests[i], digest, length))
			return true;
	}
	return false;
}

bool fingerprint_print(const X509 *certificate, enum fingerprint_hash hash, struct buffer *out)
{
	static const char digits[] = "0123456789ABCDEF";
	uint8_t digest[MAX_DIGEST_LENGTH];
	unsigned int length;

	if (!X509_digest(certificate, hashes[hash].function(), digest, &length))
		return false;
	buffer_add(out, span_of(hashes[hash].name));
	for (unsigned int i = 0; i < length; i++) {
		buffer_add_char(out, i ? ':' : ' ');
		buffer_add_char(out, digits[digest[i] >> 4]);
		buffer_add_char(out, digits[digest[i] & 0xf]);
	}
	return !out->overflowed;
}
