#include "handshakes.h"

#include <malloc.h>
#include <stdio.h>

#include "base/clock.h"
#include "secure/datagram_queue.h"
#include "secure/leg.h"

enum {
	HANDSHAKES = 500,
	MTU = 1200,
};

struct end {
	struct certificate *certificate;
	struct secure_settings settings;
	struct secure_leg *legs[HANDSHAKES];
	struct datagram_queue sent;
	unsigned int established;
	uint64_t cpu_ns;
};

static void keep_datagram(void *context, enum secure_component component UNUSED,
			  const struct transport_address *heard_from UNUSED, const uint8_t *data,
			  size_t length)
{
	struct end *end = context;

	datagram_queue_add(&end->sent, data, length, NULL);
}

static void count_event(void *context, enum secure_component component UNUSED,
			enum secure_event event, const char *reason UNUSED,
			const struct transport_address *peer UNUSED)
{
	struct end *end = context;

	end->established += event == SECURE_ESTABLISHED;
}

static bool trust(struct end *end, const struct end *peer, struct failure *failure)
{
	char text[SECURE_SCRATCH_SIZE];
	struct buffer value = BUFFER_ON(text);
	struct sdp remote = { 0 };

	certificate_print_fingerprint(peer->certificate, HASH_SHA_256, &value);
	sdp_add_attribute(&remote, SPAN("fingerprint"), buffer_span(&value));
	return fingerprints_read(&remote, &end->settings.peer, failure);
}

static bool open_leg(struct end *end, unsigned int call)
{
	const struct secure_user user = { end, keep_datagram, count_event, NULL };
	const uint64_t start_ns = clock_thread_cpu_ns();
	struct secure_leg *leg = end->legs[call] = secure_leg_new(end->certificate, &user);

	if (!leg)
		return false;
	secure_leg_set_reachable(leg, SECURE_RTP_PORT, true, clock_now_ms());
	secure_leg_update(leg, &end->settings, clock_now_ms());
	end->cpu_ns += clock_thread_cpu_ns() - start_ns;
	return true;
}

static void deliver(struct end *from, struct end *to, unsigned int call)
{
	const uint64_t start_ns = clock_thread_cpu_ns();

	for (struct datagram *sent = from->sent.first; sent; sent = sent->next) {
		struct secure_packet packet = { .data = sent->data,
						.length = sent->length,
						.capacity = sent->length };

		secure_leg_unprotect(to->legs[call], &packet, &sent->source, clock_now_ms());
	}
	to->cpu_ns += clock_thread_cpu_ns() - start_ns;
	datagram_queue_clear(&from->sent);
}

static void print_role(const char *title, const struct end *end, double bytes)
{
	printf("%-44s%6.0f us %15.0f %11.1f KiB\n", title, end->cpu_ns / 1e3 / HANDSHAKES,
	       HANDSHAKES * 1e9 / end->cpu_ns, bytes / 1024);
}

static bool shake_hands(struct end *client, struct end *server, struct failure *failure)
{
	const uint64_t idle_bytes = mallinfo2().uordblks;

	for (unsigned int call = 0; call < HANDSHAKES; call++) {
		if (!open_leg(server, call) || !open_leg(client, call))
			return fail(failure, "out of memory");
		while (client->sent.first) {
			deliver(client, server, call);
			deliver(server, client, call);
		}
		if (client->established <= call || server->established <= call)
			return fail(failure, "dtls: handshake %u failed", call);
	}

	const double bytes = ((double)mallinfo2().uordblks - idle_bytes) / 2 / HANDSHAKES;

	printf("\n%-44s%9s %15s %15s\n", "DTLS-SRTP handshake, without the network", "CPU",
	       "a second", "heap");
	print_role("iqgate as server, ECDSA P-256", server, bytes);
	print_role("iqgate as client, ECDSA P-256", client, bytes);
	return true;
}

static void close_end(struct end *end)
{
	for (unsigned int call = 0; call < HANDSHAKES; call++)
		secure_leg_free(end->legs[call]);
	datagram_queue_clear(&end->sent);
	certificate_close(end->certificate);
}

bool handshakes_measure(struct failure *failure)
{
	const struct config_dtls config = { .mtu = MTU,
					    .retransmit_ms = 4000,
					    .handshake_timeout_s = 30 };
	struct end client = { .settings = { .kind = SECURE_DTLS_SRTP,
					    .role = SECURE_ROLE_CLIENT } };
	struct end server = { .settings = { .kind = SECURE_DTLS_SRTP,
					    .role = SECURE_ROLE_SERVER } };
	const bool measured = (client.certificate = certificate_open(&config, failure)) &&
			      (server.certificate = certificate_open(&config, failure)) &&
			      trust(&client, &server, failure) &&
			      trust(&server, &client, failure) &&
			      shake_hands(&client, &server, failure);

	close_end(&client);
	close_end(&server);
	return measured;
}
