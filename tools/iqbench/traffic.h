/* The load: 20 ms packets of G.711 over IPv4, round-robin over the flows, in a closed loop. */
#pragma once

#include "lab.h"

enum {
	TRAFFIC_FRAME_BYTES = 214,
	TRAFFIC_BURST = 128,
};

struct traffic {
	struct transport_address *destinations; /* where the relay takes each flow */
	uint32_t flow_count;
	uint64_t sent;
};

/* The port of both phones of a flow. */
static inline uint16_t traffic_phone_port(uint32_t flow)
{
	return LAB_FIRST_PORT + 2 * (flow % LAB_CALLS_PER_ADDRESS);
}

/* Sends at least a packet on every flow. Each burst has arrived before the next one leaves. */
bool traffic_send_pass(struct traffic *traffic, struct lab *lab, struct failure *failure);
