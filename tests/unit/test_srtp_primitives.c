/* Our primitives inside libsrtp2, against the RFCs and against the library as Debian builds it. */
#include <criterion/criterion.h>

#include "secure/primitives.h"
#include "secure/srtp_context.h"
#include "secure_rig.h"

static srtp_cipher_t *cipher_with(const srtp_cipher_type_t *type, const char *key_hex,
				  const char *iv_hex)
{
	const struct test_packet key = packet_from_hex(key_hex);
	struct test_packet iv = packet_from_hex(iv_hex);
	srtp_cipher_t *cipher;

	cr_assert_eq(srtp_cipher_type_alloc(type, &cipher, key.view.length, 16), 0);
	cr_assert_eq(srtp_cipher_init(cipher, key.data), 0);
	cr_assert_eq(srtp_cipher_set_iv(cipher, iv.data, srtp_direction_encrypt), 0);
	return cipher;
}

static void assert_octets(const uint8_t *data, const char *hex)
{
	const struct test_packet expected = packet_from_hex(hex);

	cr_assert_arr_eq(data, expected.data, expected.view.length);
}

static void assert_keystream(const srtp_cipher_type_t *type, const char *key, const char *iv,
			     const char *expected)
{
	srtp_cipher_t *cipher = cipher_with(type, key, iv);
	uint32_t length = strlen(expected) / 2;
	uint8_t keystream[64];

	cr_assert_eq(srtp_cipher_output(cipher, keystream, &length), 0);
	assert_octets(keystream, expected);
	srtp_cipher_dealloc(cipher);
}

#define LABEL(label) "00000000000000" label "0000000000000000"

Test(srtp_primitives, counter_mode_gives_the_keystream_and_session_keys_of_rfc_3711)
{
	const char *master = "e1f97a0d3e018be0d64fa32c06de41390ec675ad498afeebb6960b3aabe6";

	assert_keystream(&primitive_aes_cm_128,
			 "2b7e151628aed2a6abf7158809cf4f3cf0f1f2f3f4f5f6f7f8f9fafbfcfd",
			 LABEL("00"),
			 "e03ead0935c95e80e166b16dd92b4eb4d23513162b02d0f72a43a2fe4a5f97ab"
			 "41e95b3bb0a2e8dd477901e4fca894c0");
	assert_keystream(&primitive_aes_cm_128, master, LABEL("00"),
			 "c61e7a93744f39ee10734afe3ff7a087");
	assert_keystream(&primitive_aes_cm_128, master, LABEL("01"),
			 "cebe321f6ff7716b6fd4ab49af256a156d38baa4");
	assert_keystream(&primitive_aes_cm_128, master, LABEL("02"),
			 "30cbbc08863d8c85d49db34a9ae1");
}

Test(srtp_primitives, counter_mode_gives_the_session_keys_of_rfc_6188)
{
	const char *master = "f0f04914b513f2763a1b1fa130f10e2998f6f6e43e4309d1e622a0e332b9f1b6"
			     "3b04803de51ee7c96423ab5b78d2";

	assert_keystream(&primitive_aes_cm_256, master, LABEL("00"),
			 "5ba1064e30ec51613cad926c5a28ef731ec7fb397f70a960653caf06554cd8c4");
	assert_keystream(&primitive_aes_cm_256, master, LABEL("01"),
			 "fd9c32d39ed5fbb5a9dc96b30818454d1313dc05");
	assert_keystream(&primitive_aes_cm_256, master, LABEL("02"),
			 "fa31791685ca444a9e07c6c64e93");
}

static void assert_seals(const srtp_cipher_type_t *type, const char *key, const char *expected)
{
	srtp_cipher_t *cipher = cipher_with(type, key, "51753c6580c2726f20718414");
	const struct test_packet header = packet_from_hex("8040f17b8041f8d35501a0b2");
	uint8_t text[64] = "Gallia est omnis divisa in partes tres";
	uint32_t length = strlen((char *)text), tag_length;

	cr_assert_eq(srtp_cipher_set_aad(cipher, header.data, header.view.length), 0);
	cr_assert_eq(srtp_cipher_encrypt(cipher, text, &length), 0);
	cr_assert_eq(srtp_cipher_get_tag(cipher, text + length, &tag_length), 0);
	assert_octets(text, expected);
	srtp_cipher_dealloc(cipher);
}

#define GCM_KEY "000102030405060708090a0b0c0d0e0f"
#define GCM_SALT "517569642070726f2071756f"

Test(srtp_primitives, gcm_gives_the_packets_of_rfc_7714)
{
	assert_seals(&primitive_aes_gcm_128, GCM_KEY GCM_SALT,
		     "f24de3a3fb34de6cacba861c9d7e4bcabe633bd50d294e6f42a5f47a51c7d19b36de3adf"
		     "8833899d7f27beb16a9152cf765ee4390cce");
	assert_seals(&primitive_aes_gcm_256, GCM_KEY "101112131415161718191a1b1c1d1e1f" GCM_SALT,
		     "32b1de78a822fe12ef9f78fa332e33aab18012389a58e2f3b50b2a0276ffae0f1ba63799"
		     "b87b7aa3db36dfffd6b0f9bb7878d7a76c13");
}

static srtp_t stock_session(struct master_keys *keys)
{
	void (*const policies[SUITE_COUNT][2])(srtp_crypto_policy_t *) = {
		{ srtp_crypto_policy_set_rtp_default, srtp_crypto_policy_set_rtp_default },
		{ srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32,
		  srtp_crypto_policy_set_rtp_default },
		{ srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80,
		  srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80 },
		{ srtp_crypto_policy_set_aes_cm_256_hmac_sha1_32,
		  srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80 },
		{ srtp_crypto_policy_set_aes_gcm_128_16_auth,
		  srtp_crypto_policy_set_aes_gcm_128_16_auth },
		{ srtp_crypto_policy_set_aes_gcm_256_16_auth,
		  srtp_crypto_policy_set_aes_gcm_256_16_auth },
	};
	srtp_master_key_t key = { keys->keys[0].key_and_salt, keys->keys[0].mki, keys->mki_length };
	srtp_master_key_t *list[] = { &key };
	srtp_policy_t policy = { .ssrc.type = ssrc_any_outbound,
				 .keys = list,
				 .num_master_keys = 1 };
	srtp_t session;

	policies[keys->suite][0](&policy.rtp);
	policies[keys->suite][1](&policy.rtcp);
	cr_assert_eq(srtp_create(&session, &policy), 0);
	return session;
}

static void compare_with_stock(srtp_t stock, const struct master_keys *keys)
{
	struct srtp_context sending = { 0 }, receiving = { 0 };

	srtp_context_set_keys(&sending, keys);
	srtp_context_set_keys(&receiving, keys);
	for (unsigned int i = 0; i < 220; i++) {
		struct test_packet plain = i % 10 ? rtp_packet(9, 65500 + i) : rtcp_packet(9);

		if (!plain.view.is_rtcp)
			plain.view.length = RTP_HEADER_LENGTH + (i < 100 ? i - 1 : 6 * i);

		struct test_packet ours = plain, theirs = plain;
		int length = plain.view.length;

		cr_assert_eq((plain.view.is_rtcp ? srtp_protect_rtcp_mki : srtp_protect_mki)(
				     stock, theirs.data, &length, keys->mki_length > 0, 0),
			     0);
		theirs.view.length = length;
		cr_assert_eq(srtp_context_protect(&sending, packet_view(&ours)), SECURE_OK);
		cr_assert(packets_equal(&ours, &theirs), "suite %d, packet %u", keys->suite, i);
		cr_assert_eq(srtp_context_unprotect(&receiving, packet_view(&theirs)), SECURE_OK);
		cr_assert(packets_equal(&theirs, &plain));
	}
	srtp_context_clear(&sending);
	srtp_context_clear(&receiving);
}

/* Each test has a process of its own, and a session keeps the primitives that it was made with. */
Test(srtp_primitives, every_suite_gives_the_bytes_of_the_stock_library_with_and_without_mki)
{
	struct master_keys keys[2 * SUITE_COUNT];
	srtp_t stock[2 * SUITE_COUNT];

	cr_assert_eq(srtp_init(), 0);
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		keys[i] = test_keys(i / 2, 1 + i, 1 + i % 2);
		stock[i] = stock_session(&keys[i]);
	}
	cr_assert(primitives_install());
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		compare_with_stock(stock[i], &keys[i]);
		srtp_dealloc(stock[i]);
	}
}
