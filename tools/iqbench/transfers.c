#include "transfers.h"

#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdio.h>

#include "base/clock.h"
#include "chat.h"
#include "controller.h"
#include "process.h"
#include "relay.h"
#include "secure/certificate.h"

#define TARGET 0.8
#define KEY_FILE "/run/socat.pem"
#define SOCAT_ACCESS LAB_ACCESS_NETWORK "1:2855"
#define SOCAT_CORE LAB_CORE_NETWORK "1:2855"

enum {
	TURNS = 40,
	TURN_BYTES = 25000000,
	WARMING_TURNS = 2,
	LAB_NUMBER = 255,
	TEXT_SIZE = 2048,
};

enum way {
	SOCAT,
	AGNOSTIC,
	AWARE,
	WAYS
};

static const char *const TITLES[WAYS] = { "socat -b 65536", "iqgate",
					  "iqgate, rewriting MSRP paths" };

struct bench {
	struct relay gateway; /* socat runs in its namespace */
	struct certificate *certificate;
	SSL_CTX *tls;
};

struct transfer {
	struct chat chat;
	struct transport_address access, core;
	pid_t process;
	uint64_t elapsed_ns, cpu_ns;
	int64_t grown_bytes;
};

/* The phone and socat share one certificate. */
static bool make_credentials(struct bench *bench, struct failure *failure)
{
	static const struct config_dtls defaults;

	bench->certificate = certificate_open(&defaults, failure);
	if (!bench->certificate)
		return false;

	X509 *certificate = SSL_CTX_get0_certificate(certificate_dtls_context(bench->certificate));
	EVP_PKEY *key = SSL_CTX_get0_privatekey(certificate_dtls_context(bench->certificate));
	BIO *file = BIO_new_file(KEY_FILE, "w");
	const bool made = file && PEM_write_bio_X509(file, certificate) &&
			  PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL) &&
			  (bench->tls = SSL_CTX_new(TLS_client_method())) &&
			  SSL_CTX_use_cert_and_key(bench->tls, certificate, key, NULL, true) &&
			  SSL_CTX_set_min_proto_version(bench->tls, TLS1_3_VERSION) &&
			  SSL_CTX_set_ciphersuites(bench->tls, "TLS_AES_128_GCM_SHA256");

	BIO_free(file);
	return made || fail(failure, "cannot set up TLS");
}

static bool start_socat(struct transfer *transfer, struct failure *failure)
{
	const char *const command[] = {
		"socat",
		"-b65536",
		"OPENSSL-LISTEN:2855,reuseaddr,verify=0,cert=" KEY_FILE ",bind=" LAB_ACCESS_NETWORK
		"1",
		"TCP-LISTEN:2855,reuseaddr,bind=" LAB_CORE_NETWORK "1",
		NULL,
	};

	transport_address_parse(SPAN(SOCAT_ACCESS), 0, &transfer->access);
	transport_address_parse(SPAN(SOCAT_CORE), 0, &transfer->core);
	return process_start(command, &transfer->process, failure);
}

/* `context` is 0 for a new one. */
static bool add_side(const struct bench *bench, struct transfer *transfer, bool is_access,
		     uint32_t *context, struct failure *failure)
{
	const char *protocol = is_access ? "TCP/TLS/MSRP" : "TCP/MSRP";
	struct controller_reply reply;
	char text[TEXT_SIZE];
	struct buffer action = BUFFER_ON(text);

	buffer_printf(&action, *context ? "C=%u{" : "C=${", *context);
	buffer_printf(&action,
		      "A=ip/$/$/${M{ST=1{O{MO=SR,ipdc/realm=\"%s\",mgbalg/ptbalg=%s},"
		      "L{\nv=0\nc=IN IP4 $\nm=message $ %s *\na=setup:passive\n"
		      "a=path:" CHAT_SENT_PATH "\n%s},"
		      "R{\nv=0\nc=IN IP4 %s" LAB_PEER_HOST "\nm=message 9 %s *\n"
		      "a=path:" CHAT_REWRITTEN_PATH "\n",
		      is_access ? "access" : "core", transfer->chat.rewritten ? "ON" : "OFF",
		      protocol, is_access ? "a=fingerprint:sha-256 $\n" : "",
		      is_access ? LAB_ACCESS_NETWORK : LAB_CORE_NETWORK, protocol);
	if (is_access) {
		buffer_add(&action, SPAN("a=fingerprint:"));
		certificate_print_fingerprint(bench->certificate, HASH_SHA_256, &action);
	}
	buffer_add(&action, SPAN("\n}}}}}"));
	if (!controller_request(bench->gateway.control, text, &reply, failure))
		return false;
	*context = reply.context;
	return relay_read_destination(reply.local, is_access ? &transfer->access : &transfer->core,
				      failure);
}

static bool open_transfer(const struct bench *bench, enum way way, struct transfer *transfer,
			  struct failure *failure)
{
	uint32_t context = 0;

	transfer->chat.rewritten = way == AWARE;
	if (way != SOCAT)
		transfer->process = bench->gateway.process;
	return (way == SOCAT ? start_socat(transfer, failure)
			     : add_side(bench, transfer, false, &context, failure) &&
				       add_side(bench, transfer, true, &context, failure)) &&
	       chat_open(&transfer->chat, bench->tls, &transfer->access, &transfer->core, failure);
}

static bool take_turn(struct transfer *transfer, int turn, struct failure *failure)
{
	const uint64_t resident_bytes = process_resident_bytes(transfer->process);
	const uint64_t cpu_ns = process_cpu_ns(transfer->process), start_ns = clock_now_ns();

	if (!chat_send(&transfer->chat, turn % 2, TURN_BYTES, failure))
		return false;
	if (turn >= WARMING_TURNS) {
		transfer->elapsed_ns += clock_now_ns() - start_ns;
		transfer->cpu_ns += process_cpu_ns(transfer->process) - cpu_ns;
	}
	transfer->grown_bytes += process_resident_bytes(transfer->process) - resident_bytes;
	return true;
}

static void print_table(const char *title, const struct transfer transfers[WAYS])
{
	printf("\n%-34s%11s %12s %12s %14s   Target\n", title, "Rate", "Times socat", "Relay's CPU",
	       "Memory grown");
	for (enum way way = 0; way < WAYS; way++) {
		const struct transfer *transfer = &transfers[way];
		const double ratio = (double)transfers[SOCAT].elapsed_ns / transfer->elapsed_ns;

		printf("%-34s%6.0f MB/s %12.2f %10.2f s %10.0f KiB", TITLES[way],
		       1e3 * TURNS * TURN_BYTES / transfer->elapsed_ns, ratio,
		       transfer->cpu_ns / 1e9, transfer->grown_bytes / 1024.0);
		if (way != SOCAT)
			printf("   %.1f: %s", TARGET, ratio >= TARGET ? "met" : "MISSED");
		printf("\n");
	}
	fflush(stdout);
}

static bool measure_path(const struct bench *bench, bool over_veth, struct failure *failure)
{
	struct transfer transfers[WAYS] = { 0 };
	bool good = true;

	for (enum way way = 0; good && way < WAYS; way++) {
		transfers[way].chat.outside = over_veth ? &bench->gateway.lab : NULL;
		good = open_transfer(bench, way, &transfers[way], failure);
	}
	for (int turn = 0; good && turn < WARMING_TURNS + TURNS; turn++)
		for (enum way way = 0; good && way < WAYS; way++)
			good = take_turn(&transfers[way], turn, failure);
	if (good)
		print_table(over_veth ? "1 GB through TLS, over veth" : "The same over loopback",
			    transfers);
	process_stop(transfers[SOCAT].process);
	for (enum way way = 0; way < WAYS; way++)
		chat_close(&transfers[way].chat);
	return good;
}

bool transfers_measure(struct failure *failure)
{
	static const struct row row = { .name = "tls", .driver = &iqgate_driver };
	struct bench bench = { 0 };
	struct failure reason;

	signal(SIGPIPE, SIG_IGN);

	const bool measured =
		relay_open(&bench.gateway, &row, LAB_NUMBER, 1, &reason) &&
		lab_add_peers(&bench.gateway.lab, &reason) && make_credentials(&bench, &reason) &&
		measure_path(&bench, true, &reason) && measure_path(&bench, false, &reason);

	relay_close(&bench.gateway);
	SSL_CTX_free(bench.tls);
	certificate_close(bench.certificate);
	return measured || fail(failure, "%s: %s", row.name, reason.text);
}
