#include "traffic.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/udp.h>

enum {
	SAMPLES = 160,
	RTP_VERSION_2 = 0x80,
	PAYLOAD_TYPE_PCMA = 8,
	PCMA_SILENCE = 0xd5,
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
} __attribute__((packed));

_Static_assert(sizeof(struct frame) == TRAFFIC_FRAME_BYTES, "a frame of G.711");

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

static struct frame common_frame(void)
{
	const struct ether_addr from = lab_mac_address(LAB_PHONE), to = lab_mac_address(LAB_ACCESS);
	struct frame frame = {
		.ethernet.ether_type = htons(ETHERTYPE_IP),
		.ip = { .version = 4,
			.ihl = sizeof(struct iphdr) / 4,
			.tot_len = htons(sizeof(frame) - offsetof(struct frame, ip)),
			.frag_off = htons(IP_DF),
			.ttl = IPDEFTTL,
			.protocol = IPPROTO_UDP,
			.saddr = inet_addr(LAB_ACCESS_NETWORK LAB_PEER_HOST) },
		.udp.len = htons(sizeof(frame) - offsetof(struct frame, udp)),
		.rtp = { .version = RTP_VERSION_2, .payload_type = PAYLOAD_TYPE_PCMA },
	};

	memcpy(frame.ethernet.ether_shost, &from, sizeof(from));
	memcpy(frame.ethernet.ether_dhost, &to, sizeof(to));
	memset(frame.samples, PCMA_SILENCE, sizeof(frame.samples));
	return frame;
}

static void address_next_frame(struct traffic *traffic, struct frame *frame)
{
	const uint32_t flow = traffic->sent % traffic->flow_count;
	const uint32_t sequence = traffic->sent++ / traffic->flow_count;

	frame->ip.daddr = traffic->destinations[flow].ip.word[3];
	frame->ip.check =
		checksum(frame, offsetof(struct frame, ip), offsetof(struct frame, udp), 0);
	frame->udp.source = htons(traffic_phone_port(flow));
	frame->udp.dest = htons(traffic->destinations[flow].port);
	frame->rtp.sequence = htons(sequence);
	frame->rtp.timestamp = htonl(sequence * SAMPLES);
	frame->rtp.ssrc = htonl(flow + 1);
	frame->udp.check = checksum(frame, offsetof(struct frame, ip.saddr), sizeof(*frame),
				    IPPROTO_UDP + ntohs(frame->udp.len))
				   ?: 0xffff;
}

bool traffic_send_pass(struct traffic *traffic, struct lab *lab, struct failure *failure)
{
	const struct frame common = common_frame();
	struct frame frames[TRAFFIC_BURST];
	struct iovec pieces[TRAFFIC_BURST];
	struct mmsghdr messages[TRAFFIC_BURST];

	for (uint32_t sent = 0; sent < traffic->flow_count; sent += TRAFFIC_BURST) {
		for (int i = 0; i < TRAFFIC_BURST; i++) {
			frames[i] = common;
			address_next_frame(traffic, &frames[i]);
			pieces[i] = (struct iovec){ &frames[i], sizeof(frames[i]) };
			messages[i] = (struct mmsghdr){ .msg_hdr = { .msg_iov = &pieces[i],
								     .msg_iovlen = 1 } };
		}
		lab_expect(lab, TRAFFIC_BURST);
		if (sendmmsg(lab->source, messages, TRAFFIC_BURST, 0) < 0)
			return fail(failure, "cannot send: %s", strerror(errno));
		if (!lab_await_delivery(lab, failure))
			return false;
	}
	return true;
}
