#include "secure_rig.h"

#include <arpa/inet.h>
#include <criterion/criterion.h>

struct secure_packet *packet_view(struct test_packet *packet)
{
	packet->view.data = packet->data;
	packet->view.capacity = sizeof(packet->data);
	return &packet->view;
}

struct test_packet packet_of(const void *data, size_t length)
{
	struct test_packet packet = { .view.length = length };

	cr_assert_leq(length, sizeof(packet.data));
	memcpy(packet.data, data, length);
	return packet;
}

struct test_packet packet_from_hex(const char *hex)
{
	struct test_packet packet = { 0 };

	for (uint32_t octet; *hex; hex += 2) {
		cr_assert(span_to_number((struct span){ hex, 2 }, 16, UINT8_MAX, &octet));
		packet.data[packet.view.length++] = octet;
	}
	return packet;
}

struct test_packet rtp_packet(uint32_t ssrc, uint16_t sequence)
{
	const uint32_t header[] = { htonl(0x80080000 | sequence), htonl(160 * sequence),
				    htonl(ssrc) };
	struct test_packet packet = packet_of(header, sizeof(header));

	memset(packet.data + sizeof(header), 0xd5, TEST_PAYLOAD_LENGTH);
	packet.view.length += TEST_PAYLOAD_LENGTH;
	return packet;
}

struct test_packet rtcp_packet(uint32_t ssrc)
{
	const uint32_t report[] = { htonl(0x80c80006), htonl(ssrc), 1, 2, 3, 4, 5 };
	struct test_packet packet = packet_of(report, sizeof(report));

	packet.view.is_rtcp = true;
	return packet;
}

bool packets_equal(const struct test_packet *a, const struct test_packet *b)
{
	return a->view.length == b->view.length && !memcmp(a->data, b->data, a->view.length);
}

struct master_keys test_keys(enum crypto_suite suite, unsigned int seed, uint8_t count)
{
	struct master_keys keys = { .suite = suite,
				    .count = count,
				    .mki_length = count > 1 ? 4 : 0 };

	for (size_t key = 0; key < count; key++, seed++) {
		for (size_t i = 0; i < MAX_KEY_AND_SALT_LENGTH; i++)
			keys.keys[key].key_and_salt[i] = 7 * i + (seed >> i % 2 * 8);
		keys.keys[key].mki[3] = seed;
	}
	return keys;
}

struct config_dtls test_dtls_config(void)
{
	return (struct config_dtls){ .mtu = 1200,
				     .retransmit_ms = 4000,
				     .handshake_timeout_s = 30 };
}

struct certificate *test_certificate(const struct config_dtls *config)
{
	const struct config_dtls usual = test_dtls_config();
	struct failure failure;
	struct certificate *certificate = certificate_open(config ?: &usual, &failure);

	cr_assert(certificate, "%s", failure.text);
	return certificate;
}
