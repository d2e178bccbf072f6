#include "traffic.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	SAMPLES = 160,
	RTP_VERSION_2 = 0x80,
	PAYLOAD_TYPE_PCMA = 8,
	PCMA_SILENCE = 0xd5,
	TAG_BYTES = 10,
	KEY_AND_SALT_BYTES = 30,
};

struct frame {
	struct ether_header ethernet;
	struct iphdr ip;
	struct udphdr udp;
	struct {
		uint8_t version, payload_type;
		uint16_t sequence;
		uint32_t timestamp, ssrc;
	} rtp;
	uint8_t samples[SAMPLES];
	uint8_t tag[TAG_BYTES]; /* only in SRTP */
} __attribute__((packed));

_Static_assert(offsetof(struct frame, tag) == TRAFFIC_FRAME_BYTES, "a frame of G.711");

static struct master_keys keys_of(uint32_t flow, bool from_phone)
{
	struct master_keys keys = { .suite = SUITE_AES_CM_128_HMAC_SHA1_80, .count = 1 };

	memset(keys.keys[0].key_and_salt, 1 + from_phone, KEY_AND_SALT_BYTES);
	memcpy(keys.keys[0].key_and_salt, &flow, sizeof(flow));
	return keys;
}

struct crypto_line traffic_crypto_line(uint32_t flow, bool from_phone)
{
	const struct master_keys keys = keys_of(flow, from_phone);
	struct crypto_line line;
	const int length = snprintf(line.text, sizeof(line.text),
				    "a=crypto:1 %s inline:", suite_describe(keys.suite)->name);

	EVP_EncodeBlock((uint8_t *)line.text + length, keys.keys[0].key_and_salt,
			KEY_AND_SALT_BYTES);
	return line;
}

bool traffic_protect(struct traffic *traffic, struct failure *failure)
{
	traffic->senders = calloc(traffic->flow_count, sizeof(*traffic->senders));
	if (!traffic->senders)
		return fail(failure, "out of memory");
	for (uint32_t flow = 0; flow < traffic->flow_count; flow++) {
		const struct master_keys keys = keys_of(flow, true);

		srtp_context_set_keys(&traffic->senders[flow], &keys);
	}
	return true;
}

void traffic_free(struct traffic *traffic)
{
	for (uint32_t flow = 0; traffic->senders && flow < traffic->flow_count; flow++)
		srtp_context_clear(&traffic->senders[flow]);
	free(traffic->senders);
	free(traffic->destinations);
}

static size_t frame_bytes(const struct traffic *traffic)
{
	return TRAFFIC_FRAME_BYTES + (traffic->senders ? TAG_BYTES : 0);
}

static bool protect(struct srtp_context *sender, struct frame *frame)
{
	const size_t start = offsetof(struct frame, rtp);
	struct secure_packet packet = { .data = (uint8_t *)frame + start,
					.length = TRAFFIC_FRAME_BYTES - start,
					.capacity = sizeof(*frame) - start };

	return srtp_context_protect(sender, &packet) == SECURE_OK;
}

/* RFC 1071, over the frame from one offset to another. */
static uint16_t checksum(const struct frame *frame, size_t start, size_t end, uint32_t sum)
{
	const uint8_t *bytes = (const uint8_t *)frame;

	for (size_t i = start; i < end; i += 2)
		sum += bytes[i] << 8 | bytes[i + 1];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return htons(~sum);
}

static struct frame common_frame(size_t bytes)
{
	const struct ether_addr from = lab_mac_address(LAB_PHONE), to = lab_mac_address(LAB_ACCESS);
	struct frame frame = {
		.ethernet.ether_type = htons(ETHERTYPE_IP),
		.ip = { .version = 4,
			.ihl = sizeof(struct iphdr) / 4,
			.tot_len = htons(bytes - offsetof(struct frame, ip)),
			.frag_off = htons(IP_DF),
			.ttl = IPDEFTTL,
			.protocol = IPPROTO_UDP,
			.saddr = inet_addr(LAB_ACCESS_NETWORK LAB_PEER_HOST) },
		.udp.len = htons(bytes - offsetof(struct frame, udp)),
		.rtp = { .version = RTP_VERSION_2, .payload_type = PAYLOAD_TYPE_PCMA },
	};

	memcpy(frame.ethernet.ether_shost, &from, sizeof(from));
	memcpy(frame.ethernet.ether_dhost, &to, sizeof(to));
	memset(frame.samples, PCMA_SILENCE, sizeof(frame.samples));
	return frame;
}

static bool address_next_frame(struct traffic *traffic, struct frame *frame, uint32_t ticks)
{
	const uint32_t flow = traffic->sent % traffic->flow_count;
	const uint32_t sequence = traffic->sent++ / traffic->flow_count;

	frame->ip.daddr = traffic->destinations[flow].ip.word[3];
	frame->ip.check =
		checksum(frame, offsetof(struct frame, ip), offsetof(struct frame, udp), 0);
	frame->udp.source = htons(traffic_phone_port(flow));
	frame->udp.dest = htons(traffic->destinations[flow].port);
	frame->rtp.sequence = htons(sequence);
	frame->rtp.timestamp = htonl(sequence * ticks);
	frame->rtp.ssrc = htonl(flow + 1);
	if (traffic->senders && !protect(&traffic->senders[flow], frame))
		return false;
	frame->udp.check = checksum(frame, offsetof(struct frame, ip.saddr),
				    offsetof(struct frame, udp) + ntohs(frame->udp.len),
				    IPPROTO_UDP + ntohs(frame->udp.len))
				   ?: 0xffff;
	return true;
}

bool traffic_send_burst(struct traffic *traffic, struct lab *lab, struct failure *failure)
{
	const struct frame common = common_frame(frame_bytes(traffic));
	struct frame frames[TRAFFIC_BURST];
	struct iovec pieces[TRAFFIC_BURST];
	struct mmsghdr messages[TRAFFIC_BURST];

	for (int i = 0; i < TRAFFIC_BURST; i++) {
		frames[i] = common;
		if (!address_next_frame(traffic, &frames[i], SAMPLES))
			return fail(failure, "cannot protect a packet");
		pieces[i] = (struct iovec){ &frames[i], frame_bytes(traffic) };
		messages[i] =
			(struct mmsghdr){ .msg_hdr = { .msg_iov = &pieces[i], .msg_iovlen = 1 } };
	}
	lab_expect(lab, TRAFFIC_BURST);
	return sendmmsg(lab->source, messages, TRAFFIC_BURST, 0) >= 0 ||
	       fail(failure, "cannot send: %s", strerror(errno));
}

bool traffic_send_pass(struct traffic *traffic, struct lab *lab, struct failure *failure)
{
	for (uint32_t sent = 0; sent < traffic->flow_count; sent += TRAFFIC_BURST) {
		if (!traffic_send_burst(traffic, lab, failure) || !lab_await_delivery(lab, failure))
			return false;
	}
	return true;
}

bool traffic_send_speech(struct traffic *traffic, struct lab *lab, const struct speech *speech,
			 struct failure *failure)
{
	const uint64_t tick = traffic->sent / traffic->flow_count;
	struct frame frames[TRAFFIC_BURST];
	struct iovec pieces[TRAFFIC_BURST];
	struct mmsghdr messages[TRAFFIC_BURST];

	for (uint32_t flow = 0; flow < traffic->flow_count; flow++) {
		const size_t place = speech_place(flow, tick), size = speech->packets[place].size;
		const size_t bytes = offsetof(struct frame, samples) + size;
		struct frame *frame = &frames[flow];

		*frame = common_frame(bytes);
		frame->rtp.payload_type = speech->codec->payload_type;
		/* With the zeros after it, since the checksum takes bytes in pairs. */
		memset(frame->samples, 0, sizeof(frame->samples));
		memcpy(frame->samples, speech->packets[place].bytes, size);
		address_next_frame(traffic, frame,
				   speech->format.clock_rate_hz / 1000 * SPEECH_PACKET_MS);
		pieces[flow] = (struct iovec){ frame, bytes };
		messages[flow] = (struct mmsghdr){ .msg_hdr = { .msg_iov = &pieces[flow],
								.msg_iovlen = 1 } };
	}
	/* A full queue is loss, which shows at the sink. */
	return sendmmsg(lab->source, messages, traffic->flow_count, 0) >= 0 || errno == ENOBUFS ||
	       fail(failure, "cannot send: %s", strerror(errno));
}
