/* AES-GCM (RFC 7714). libsrtp2 forms the IV, salt included. */
#include <openssl/evp.h>

#include "base/macros.h"
#include "secure/primitives.h"

enum {
	MAX_TAG_LENGTH = 16,
};

struct aes_gcm {
	srtp_cipher_t cipher;
	EVP_CIPHER_CTX *aes;
	unsigned int tag_length;
};

static srtp_err_status_t status_of(bool succeeded)
{
	return succeeded ? srtp_err_status_ok : srtp_err_status_cipher_fail;
}

static srtp_err_status_t release(srtp_cipher_t *cipher)
{
	struct aes_gcm *gcm = cipher->state;

	EVP_CIPHER_CTX_free(gcm->aes);
	OPENSSL_free(gcm);
	return srtp_err_status_ok;
}

static srtp_err_status_t allocate(srtp_cipher_t **cipher, int key_length, int tag_length)
{
	const bool is_128 = key_length == SRTP_AES_GCM_128_KEY_LEN_WSALT;
	const srtp_cipher_type_t *type = is_128 ? &primitive_aes_gcm_128 : &primitive_aes_gcm_256;

	if ((!is_128 && key_length != SRTP_AES_GCM_256_KEY_LEN_WSALT) ||
	    tag_length > MAX_TAG_LENGTH)
		return srtp_err_status_bad_param;

	struct aes_gcm *gcm = OPENSSL_zalloc(sizeof(*gcm));

	if (!gcm)
		return srtp_err_status_alloc_fail;
	gcm->cipher = (srtp_cipher_t){ type, gcm, key_length, (int)type->id };
	gcm->tag_length = tag_length;
	gcm->aes = EVP_CIPHER_CTX_new();
	if (!gcm->aes ||
	    !EVP_EncryptInit_ex(gcm->aes, is_128 ? EVP_aes_128_gcm() : EVP_aes_256_gcm(), NULL,
				NULL, NULL)) {
		release(&gcm->cipher);
		return srtp_err_status_alloc_fail;
	}
	*cipher = &gcm->cipher;
	return srtp_err_status_ok;
}

static srtp_err_status_t set_key(void *state, const uint8_t *key)
{
	const struct aes_gcm *gcm = state;

	return status_of(EVP_EncryptInit_ex(gcm->aes, NULL, NULL, key, NULL));
}

static srtp_err_status_t set_iv(void *state, uint8_t *iv, srtp_cipher_direction_t direction)
{
	const struct aes_gcm *gcm = state;

	return status_of(EVP_CipherInit_ex(gcm->aes, NULL, NULL, NULL, iv,
					   direction == srtp_direction_encrypt));
}

static bool feed(const struct aes_gcm *gcm, uint8_t *out, const uint8_t *in, size_t length)
{
	return !length || EVP_Cipher(gcm->aes, out, in, length) >= 0;
}

static bool finish(const struct aes_gcm *gcm)
{
	uint8_t nothing[1];
	int length;

	return EVP_CipherFinal_ex(gcm->aes, nothing, &length) > 0;
}

static srtp_err_status_t add_associated_data(void *state, const uint8_t *data, uint32_t length)
{
	return status_of(feed(state, NULL, data, length));
}

static srtp_err_status_t seal(void *state, uint8_t *data, unsigned int *length)
{
	return status_of(feed(state, data, data, *length));
}

static srtp_err_status_t get_tag(void *state, uint8_t *tag, uint32_t *length)
{
	const struct aes_gcm *gcm = state;

	*length = gcm->tag_length;
	return status_of(finish(gcm) && EVP_CIPHER_CTX_ctrl(gcm->aes, EVP_CTRL_AEAD_GET_TAG,
							    gcm->tag_length, tag) > 0);
}

/* The tag ends the data. */
static srtp_err_status_t unseal(void *state, uint8_t *data, unsigned int *length)
{
	const struct aes_gcm *gcm = state;

	if (*length < gcm->tag_length)
		return srtp_err_status_bad_param;
	*length -= gcm->tag_length;
	if (EVP_CIPHER_CTX_ctrl(gcm->aes, EVP_CTRL_AEAD_SET_TAG, gcm->tag_length, data + *length) <=
		    0 ||
	    !feed(gcm, data, data, *length))
		return srtp_err_status_cipher_fail;
	return finish(gcm) ? srtp_err_status_ok : srtp_err_status_auth_fail;
}

static const uint8_t zeros[SRTP_AES_GCM_256_KEY_LEN_WSALT];

/* Cases 2 and 14 of the GCM specification, by McGrew and Viega. */
static const srtp_cipher_test_case_t known_answer_128 = {
	.key_length_octets = SRTP_AES_GCM_128_KEY_LEN_WSALT,
	.key = zeros,
	.idx = (uint8_t *)zeros,
	.plaintext_length_octets = 16,
	.plaintext = zeros,
	.ciphertext_length_octets = 16 + MAX_TAG_LENGTH,
	.ciphertext =
		(const uint8_t *)"\x03\x88\xda\xce\x60\xb6\xa3\x92\xf3\x28\xc2\xb9\x71\xb2\xfe\x78"
				 "\xab\x6e\x47\xd4\x2c\xec\x13\xbd\xf5\x3a\x67\xb2\x12\x57\xbd\xdf",
	.aad = zeros,
	.tag_length_octets = MAX_TAG_LENGTH,
};

static const srtp_cipher_test_case_t known_answer_256 = {
	.key_length_octets = SRTP_AES_GCM_256_KEY_LEN_WSALT,
	.key = zeros,
	.idx = (uint8_t *)zeros,
	.plaintext_length_octets = 16,
	.plaintext = zeros,
	.ciphertext_length_octets = 16 + MAX_TAG_LENGTH,
	.ciphertext =
		(const uint8_t *)"\xce\xa7\x40\x3d\x4d\x60\x6b\x6e\x07\x4e\xc5\xd3\xba\xf3\x9d\x18"
				 "\xd0\xd1\xc8\xa7\x99\x99\x6b\xf0\x26\x5b\x98\xb5\xd4\x8a\xb9\x19",
	.aad = zeros,
	.tag_length_octets = MAX_TAG_LENGTH,
};

const srtp_cipher_type_t primitive_aes_gcm_128 = {
	.alloc = allocate,
	.dealloc = release,
	.init = set_key,
	.set_iv = set_iv,
	.set_aad = add_associated_data,
	.encrypt = seal,
	.get_tag = get_tag,
	.decrypt = unseal,
	.description = "AES-GCM 128 from OpenSSL",
	.test_data = &known_answer_128,
	.id = SRTP_AES_GCM_128,
};

const srtp_cipher_type_t primitive_aes_gcm_256 = {
	.alloc = allocate,
	.dealloc = release,
	.init = set_key,
	.set_iv = set_iv,
	.set_aad = add_associated_data,
	.encrypt = seal,
	.get_tag = get_tag,
	.decrypt = unseal,
	.description = "AES-GCM 256 from OpenSSL",
	.test_data = &known_answer_256,
	.id = SRTP_AES_GCM_256,
};
