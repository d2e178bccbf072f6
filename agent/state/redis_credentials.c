#include "state/redis_credentials.h"

#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <unistd.h>

static bool read_password(struct redis_credentials *credentials, const char *path,
			  struct failure *failure)
{
	char *password = credentials->password;
	const size_t room = sizeof(credentials->password) - 1;
	const int file = open(path, O_RDONLY | O_CLOEXEC);
	const int error = file < 0 || read(file, password, room) < 0 ? errno : 0;
	const size_t length = strcspn(password, "\r\n");

	if (file >= 0)
		close(file);
	if (error)
		return fail(failure, "standby.password_file: cannot read %s: %s", path,
			    strerror(error));
	password[length] = '\0';
	return (length && length < room) ||
	       fail(failure,
		    "standby.password_file: the first line of %s must have 1 to %zu characters",
		    path, room - 1);
}

static bool load_tls(struct redis_credentials *credentials, const struct config_standby *config,
		     struct failure *failure)
{
	SSL_CTX *tls = credentials->tls = SSL_CTX_new(TLS_client_method());

	if (!tls || !SSL_CTX_set_min_proto_version(tls, TLS1_2_VERSION))
		return fail(failure, "standby.tls: OpenSSL cannot make a client");
	SSL_CTX_set_verify(tls, SSL_VERIFY_PEER, NULL);
	/* So that an encrypted key fails, instead of asking at the terminal. */
	SSL_CTX_set_default_passwd_cb_userdata(tls, "");
	if (config->ca_file[0] ? !SSL_CTX_load_verify_file(tls, config->ca_file)
			       : !SSL_CTX_set_default_verify_paths(tls))
		return fail(failure, "standby.ca_file: cannot read a PEM certificate from %s",
			    config->ca_file);
	if (config->certificate[0] &&
	    (!SSL_CTX_use_certificate_chain_file(tls, config->certificate) ||
	     !SSL_CTX_use_PrivateKey_file(tls, config->certificate, SSL_FILETYPE_PEM)))
		return fail(failure,
			    "standby.certificate: %s must hold a PEM certificate and its key, not "
			    "encrypted",
			    config->certificate);
	return true;
}

bool redis_credentials_load(struct redis_credentials *credentials,
			    const struct config_standby *config, struct failure *failure)
{
	return (!config->password_file[0] ||
		read_password(credentials, config->password_file, failure)) &&
	       (!config->tls || load_tls(credentials, config, failure));
}

void redis_credentials_destroy(struct redis_credentials *credentials)
{
	SSL_CTX_free(credentials->tls);
	explicit_bzero(credentials, sizeof(*credentials));
}

static bool expect_server(SSL *session, const struct config_standby *config)
{
	if (config->server_name[0])
		return SSL_set1_host(session, config->server_name) &&
		       SSL_set_tlsext_host_name(session, config->server_name);
	return X509_VERIFY_PARAM_set1_ip(SSL_get0_param(session),
					 ip_address_bytes(&config->redis.ip),
					 ip_address_size(&config->redis.ip));
}

SSL *redis_credentials_session(const struct redis_credentials *credentials,
			       const struct config_standby *config)
{
	SSL *session = SSL_new(credentials->tls);

	if (session && expect_server(session, config))
		return session;
	SSL_free(session);
	return NULL;
}

const char *redis_credentials_fault(struct bufferevent *stream)
{
	const long verdict = SSL_get_verify_result(bufferevent_openssl_get_ssl(stream));

	if (verdict != X509_V_OK)
		return X509_verify_cert_error_string(verdict);
	for (unsigned long error; (error = bufferevent_get_openssl_error(stream));)
		if (ERR_GET_LIB(error) == ERR_LIB_SSL)
			return ERR_reason_error_string(error);
	return NULL;
}
