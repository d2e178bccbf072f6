/*
 * OpenSSL's AES and SHA-1 in the shape that libsrtp2 wants. Debian builds that library on NSS,
 * where a context takes ten times the memory and a packet costs more with every context there is.
 */
#pragma once

#include <srtp2/auth.h>
#include <srtp2/cipher.h>
#include <stdbool.h>

extern const srtp_cipher_type_t primitive_aes_cm_128, primitive_aes_cm_256;
extern const srtp_cipher_type_t primitive_aes_gcm_128, primitive_aes_gcm_256;
extern const srtp_auth_type_t primitive_hmac_sha1;

/* Starts libsrtp2, which tests each primitive before it takes it. Only the first call does work. */
bool primitives_install(void);
