/* TS 23.334 5.11: whether security ends at the gateway or passes it, and with which keys. */
#include <openssl/evp.h>
#include <stdlib.h>

#include "base/hash.h"
#include "negotiation_parts.h"
#include "secure/sdes.h"

enum {
	MAX_FINGERPRINT_LINES = 8,
	TLS_ID_LENGTH = 24, /* RFC 8842 4 asks for 120 random bits */
};

struct crypto {
	struct span value;
	uint32_t tag;
	enum crypto_suite suite;
};

/* Whether a gateway would take this a=crypto, and encrypt everything under it. */
static bool read_crypto(const struct sdp_attribute *attribute, struct crypto *crypto)
{
	struct sdp alone = { .attributes = { *attribute }, .attribute_count = 1 };
	struct span rest = attribute->value;
	struct master_keys keys = { 0 };
	struct failure ignored;
	const bool usable = sdes_read(&alone, &keys, &ignored) && !keys.unencrypted_srtp &&
			    !keys.unencrypted_srtcp;

	*crypto = (struct crypto){ .value = attribute->value, .suite = keys.suite };
	explicit_bzero(&keys, sizeof(keys));
	return usable && span_to_number(span_next_word(&rest), 10, UINT32_MAX, &crypto->tag);
}

static bool find_crypto(const struct sdp *sdp, struct crypto *crypto)
{
	for (const struct sdp_attribute *attribute = section_find(sdp, "crypto"); attribute;
	     attribute = sdp_find_attribute(sdp, "crypto", attribute)) {
		if (read_crypto(attribute, crypto))
			return true;
	}
	return false;
}

static enum keying sender_keying(const struct step *step, const struct protocol *protocol)
{
	struct crypto crypto;

	if (!protocol->secure)
		return KEYING_NONE;
	if (protocol->carriage != CARRIES_RTP || protocol->names_dtls)
		return KEYING_CERTIFICATE;
	if (!section_find(step->sdp, "fingerprint"))
		return KEYING_SDES;
	if (step->flags->sdes_off || step->from->security.keying == KEYING_CERTIFICATE)
		return KEYING_CERTIFICATE;
	return find_crypto(step->sdp, &crypto) ? KEYING_SDES : KEYING_CERTIFICATE;
}

/* RTP/SAVP(F) can be keyed either way. With feedback and ICE it is meant for a browser. */
static enum keying receiver_keying(const struct step *step, const struct protocol *protocol)
{
	const struct flags *flags = step->flags;

	if (!protocol->secure)
		return KEYING_NONE;
	if (protocol->carriage != CARRIES_RTP || protocol->names_dtls || flags->sdes_off)
		return KEYING_CERTIFICATE;
	if (step->to->protocol == protocol && step->to->security.keying)
		return step->to->security.keying;
	if (flags->dtls)
		return flags->dtls == DTLS_OFF ? KEYING_SDES : KEYING_CERTIFICATE;
	return protocol->feedback && flags->ice == CHOICE_YES ? KEYING_CERTIFICATE : KEYING_SDES;
}

struct precedent security_precedent(const struct stream *stream, enum side side)
{
	const struct end *end = &stream->ends[side];

	if (!stream_is_keyed(stream) && end->protocol == stream->ends[other_side(side)].protocol)
		return (struct precedent){ 0 };
	return (struct precedent){ end->protocol, end->security.keying };
}

/* Within a dialog, an offer without flags is converted as earlier media of its kind was. */
static struct precedent find_precedent(const struct step *step, enum carriage carriage)
{
	const struct negotiation *negotiation = step->negotiation;
	const enum side receiver = other_side(step->sender);

	if (negotiation->may_fork)
		return (struct precedent){ 0 };
	for (size_t n = 0; n < negotiation->stream_count; n++) {
		const struct stream *stream =
			&negotiation->streams[(step->index + n) % negotiation->stream_count];
		const struct protocol *protocol = stream->ends[receiver].protocol;

		if (protocol && protocol->carriage == carriage)
			return security_precedent(stream, receiver);
	}
	return carriage == CARRIES_RTP ? negotiation->parties[receiver].rtp
				       : (struct precedent){ 0 };
}

bool security_plan(const struct step *step, struct plan *plan)
{
	const struct protocol *offered = protocol_named(step->sdp->protocol), *onward;
	const struct flags *flags = step->flags;

	if (!offered)
		return false;
	*plan = (struct plan){ .protocols = { offered, offered } };
	if (offered->carriage == CARRIES_CHANNELS)
		return !flags->secure && !find_precedent(step, CARRIES_RTP).protocol;
	if (offered->carriage == CARRIES_DATAGRAMS)
		return true;

	const struct precedent precedent = find_precedent(step, offered->carriage);
	const bool requested = span_is(section_value(step->sdp, "3ge2ae"), "requested");
	const bool named = offered->carriage == CARRIES_RTP && flags->secure;
	const bool transcodes = span_is(step->sdp->media, "audio") && flags->transcode.count;
	struct protocol wanted = precedent.protocol ? *precedent.protocol : *offered;

	if (!precedent.protocol && !requested && !named && !transcodes && !flags->edge_security)
		return true;
	if (named) {
		wanted.secure = flags->secure == CHOICE_YES;
		wanted.feedback = flags->feedback == CHOICE_YES;
		wanted.names_dtls = flags->names_dtls;
	} else if (requested && !precedent.protocol) {
		wanted.secure = false;
	}
	wanted.secure |= flags->edge_security;
	plan->protocols[1] = onward = protocol_like(wanted);
	plan->keyings[0] = sender_keying(step, offered);
	plan->keyings[1] = precedent.protocol == onward && !named ? precedent.keying
								  : receiver_keying(step, onward);
	return true;
}

static void make_key(struct sdes_key *key, uint32_t tag, enum crypto_suite suite)
{
	const struct suite_description *description = suite_describe(suite);
	const int length = description->key_length + description->salt_length;
	uint8_t secret[MAX_KEY_AND_SALT_LENGTH];

	*key = (struct sdes_key){ .tag = tag, .suite = suite };
	arc4random_buf(secret, length);
	EVP_EncodeBlock((unsigned char *)key->base64, secret, length);
	explicit_bzero(secret, sizeof(secret));
}

void security_write_key(const struct sdes_key *key, struct buffer *out)
{
	buffer_printf(out, "a=crypto:%u %s inline:%s\r\n", key->tag,
		      suite_describe(key->suite)->name, key->base64);
}

static void keep_key_in_use(struct end_security *security)
{
	security->keys[0] = security->keys[security->key_in_use];
	security->key_count = 1;
	security->key_in_use = 0;
}

static bool accept_offered_key(const struct step *step)
{
	struct end_security *security = &step->from->security;
	struct crypto crypto;

	if (!find_crypto(step->sdp, &crypto))
		return fail(step->failure, "no a=crypto has a suite and a key that can be used");
	keep_key_in_use(security);
	if (!security->keys[0].base64[0] || security->keys[0].suite != crypto.suite)
		make_key(&security->keys[0], crypto.tag, crypto.suite);
	security->keys[0].tag = crypto.tag;
	line_write_attribute(step->peer_lines, "crypto", crypto.value);
	return true;
}

static void offer_keys(struct end_security *security, bool agreed)
{
	if (agreed && security->key_count) {
		keep_key_in_use(security);
	} else if (!security->key_count) {
		make_key(&security->keys[0], 1, SUITE_AES_CM_128_HMAC_SHA1_80);
		make_key(&security->keys[1], 2, SUITE_AES_CM_128_HMAC_SHA1_32);
		security->key_count = OFFERED_SUITES;
	}
}

static bool accept_answered_key(const struct step *step)
{
	struct end_security *security = &step->from->security;
	struct crypto crypto;
	const bool found = find_crypto(step->sdp, &crypto);

	for (uint8_t i = 0; found && i < security->key_count; i++) {
		if (security->keys[i].suite == crypto.suite) {
			security->key_in_use = i;
			line_write_attribute(step->peer_lines, "crypto", crypto.value);
			return true;
		}
	}
	return fail(step->failure, "no a=crypto answers one that was offered");
}

/* RFC 8842 5: a peer that offers a new association is answered with a new tls-id. */
static bool accept_certificate(const struct step *step)
{
	struct end_security *security = &step->from->security;
	const struct span fingerprint = section_value(step->sdp, "fingerprint");
	const struct span tls_id = section_value(step->sdp, "tls-id");
	const uint64_t identity = hash_bytes(tls_id.data, tls_id.length,
					     hash_bytes(fingerprint.data, fingerprint.length, 0));

	if (!fingerprint.length)
		return fail(step->failure, "%s needs a=fingerprint", step->from->protocol->name);
	if (!step->negotiation->is_answer && identity != security->peer_identity)
		transport_random_token(security->tls_id, TLS_ID_LENGTH + 1);
	security->peer_identity = identity;
	security->peer_has_tls_id = tls_id.length;
	section_copy(step->sdp, "fingerprint", MAX_FINGERPRINT_LINES, step->peer_lines);
	section_copy(step->sdp, "tls-id", 1, step->peer_lines);
	return true;
}

bool security_offer(const struct step *step)
{
	struct end_security *onward = &step->to->security;

	if (onward->keying == KEYING_SDES)
		offer_keys(onward, step->stream->agreed);
	if (onward->keying == KEYING_CERTIFICATE && !onward->tls_id[0]) {
		transport_random_token(onward->tls_id, TLS_ID_LENGTH + 1);
		onward->answered_first = true;
	}
	if (step->from->security.keying == KEYING_SDES)
		return accept_offered_key(step);
	return !step->from->security.keying || accept_certificate(step);
}

bool security_answer(const struct step *step)
{
	const struct protocol *answered = protocol_named(step->sdp->protocol);
	struct end *from = step->from, *to = step->to;
	const bool passes = from->protocol == to->protocol && !stream_is_keyed(step->stream);

	/* The two peers may settle on another profile between themselves, by RFC 5939. */
	if (!answered || answered->carriage != from->protocol->carriage ||
	    (!passes && answered->secure != from->protocol->secure))
		return fail(step->failure, "%s was offered, and %.*s is answered",
			    from->protocol->name, SPAN_ARGS(step->sdp->protocol));
	if (passes)
		from->protocol = to->protocol = answered;
	if (from->security.keying == KEYING_SDES)
		return accept_answered_key(step);
	return !from->security.keying || accept_certificate(step);
}
