/* What the tests of media security share: packets, keys, and octets written in hexadecimal. */
#pragma once

#include "secure/leg.h"

#define KEY_30 "d0RmdmcmVCspeEc3QGZiNWpVLFJhQX1cfHAwJSoj"
#define OTHER_KEY_30 "PS1uQCVeeCFCanVmcjkpPywjNWhcYD0mXXtxaVBR"

enum {
	TEST_PAYLOAD_LENGTH = 160,
};

/* Returned by value, so `view` is filled in by packet_view(). */
struct test_packet {
	_Alignas(uint32_t) uint8_t data[1600];
	struct secure_packet view;
};

struct secure_packet *packet_view(struct test_packet *packet);
struct test_packet packet_of(const void *data, size_t length);
struct test_packet packet_from_hex(const char *hex);
struct test_packet rtp_packet(uint32_t ssrc, uint16_t sequence);
struct test_packet rtcp_packet(uint32_t ssrc);
bool packets_equal(const struct test_packet *a, const struct test_packet *b);

/* `count` keys that differ with `seed`, with MKIs if there are several. */
struct master_keys test_keys(enum crypto_suite suite, unsigned int seed, uint8_t count);

struct config_dtls test_dtls_config(void);
struct certificate *test_certificate(const struct config_dtls *config);
