/* A SIP proxy's end of the ng protocol. rtpengine and iqalg get the same messages from it. */
#pragma once

#include "relay.h"

#define NG_ADDRESS "127.0.0.1:2223"

/* The requests of a call, in order. */
enum ng_step {
	NG_OFFER,
	NG_ANSWER,
	NG_DELETE,
	NG_STEPS,
};

struct ng_reply {
	uint32_t call;
	enum ng_step step;
	struct transport_address media; /* in its SDP; none for a delete */
};

/* Makes `relay->control`, and returns once the relay has set up and released a trial call. */
bool ng_client_open(struct relay *relay, struct failure *failure);
void ng_client_close(struct relay *relay);

/* A call's number serves once. Receiving fails on a refusal, and on SDP without an address. */
bool ng_client_send(struct relay *relay, uint32_t call, enum ng_step step, struct failure *failure);
bool ng_client_receive(struct relay *relay, struct ng_reply *reply, struct failure *failure);

/* The `connect` of a driver. */
bool ng_client_connect(struct relay *relay, uint32_t flow, struct transport_address *destination,
		       struct failure *failure);
