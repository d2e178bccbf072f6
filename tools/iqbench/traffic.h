/* The load: 20 ms packets of G.711 over IPv4, round-robin over the flows, in a closed loop. */
#pragma once

#include "lab.h"
#include "secure/srtp_context.h"
#include "speech.h"

enum {
	TRAFFIC_FRAME_BYTES = 214,
	TRAFFIC_BURST = 128,
};

struct traffic {
	struct transport_address *destinations; /* where the relay takes each flow */
	struct srtp_context *senders;		/* one for each flow, or NULL for plain RTP */
	uint32_t flow_count;
	uint64_t sent;
};

/* The port of both phones of a flow. */
static inline uint16_t traffic_phone_port(uint32_t flow)
{
	return LAB_FIRST_PORT + 2 * (flow % LAB_CALLS_PER_ADDRESS);
}

/* An a=crypto line, without its end. Each flow has a key of its own in each direction. */
struct crypto_line {
	char text[96];
};

struct crypto_line traffic_crypto_line(uint32_t flow, bool from_phone);

/* Makes the load SRTP, with AES_CM_128_HMAC_SHA1_80. */
bool traffic_protect(struct traffic *traffic, struct failure *failure);
void traffic_free(struct traffic *traffic);

/* Sends a packet on each of the next flows, and does not wait for them. */
bool traffic_send_burst(struct traffic *traffic, struct lab *lab, struct failure *failure);

/* Sends at least a packet on every flow. Each burst has arrived before the next one leaves. */
bool traffic_send_pass(struct traffic *traffic, struct lab *lab, struct failure *failure);

/* Sends the next packet of `speech` on each flow, and waits for nothing. At most a burst of flows.
 */
bool traffic_send_speech(struct traffic *traffic, struct lab *lab, const struct speech *speech,
			 struct failure *failure);
