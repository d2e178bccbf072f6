#include "secure/primitives.h"

#include <pthread.h>

#include "base/macros.h"

static bool install(void)
{
	const srtp_cipher_type_t *const ciphers[] = { &primitive_aes_cm_128, &primitive_aes_cm_256,
						      &primitive_aes_gcm_128,
						      &primitive_aes_gcm_256 };
	const srtp_err_status_t started = srtp_init();

	/* The second is how it says that it had been started already. */
	if (started != srtp_err_status_ok && started != srtp_err_status_bad_param)
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(ciphers); i++) {
		if (srtp_replace_cipher_type(ciphers[i], ciphers[i]->id))
			return false;
	}
	return !srtp_replace_auth_type(&primitive_hmac_sha1, SRTP_HMAC_SHA1);
}

/* libsrtp2 has one table of primitives for the whole process. */
bool primitives_install(void)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	static bool installed;

	pthread_mutex_lock(&lock);
	if (!installed)
		installed = install();

	const bool result = installed;

	pthread_mutex_unlock(&lock);
	return result;
}
