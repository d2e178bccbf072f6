/* The association's state machine on an endpoint, with a clock and controllers that are made up. */
#pragma once

#include "iq/association_machine.h"
#include "tests/unit/sent_messages.h"

#define PRIMARY "192.0.2.2:2944"
#define SECONDARY "192.0.2.3:2944"
#define UNLISTED "192.0.2.9:2944"
#define ONE_CONTROLLER "\"controllers\": [\"" PRIMARY "\"]"
#define TWO_CONTROLLERS "\"controllers\": [\"" PRIMARY "\", \"" SECONDARY "\"]"

#define ACCEPTED "C=-{SC=ROOT}"
#define ACCEPTED_WITH(parameters) "C=-{SC=ROOT{SV{" parameters "}}}"

enum {
	GIVE_UP_MS = 1000
};

struct rig {
	struct config *config;
	struct machine machine;
	struct sent_messages sent;
	uint64_t now_ms;
	uint32_t last_id; /* of the controllers' requests */
	unsigned int runs, releases, readies, aborts;
	size_t homes; /* of the last connection */
	bool idle, left;
};

/* `h248` holds members of that object of the configuration. Nothing is ever retransmitted. */
struct rig *rig_open(const char *h248);

/* The same, once PRIMARY has accepted the registration with version 2. */
struct rig *rig_registered(const char *h248);
void rig_close(struct rig *rig);
void rig_pass(struct rig *rig, uint64_t ms);
void rig_deliver(struct rig *rig, const char *from, const char *format, ...) PRINTF_LIKE(3);

/* The next message must go to `to` and contain `part`. Returns its transaction id. */
uint32_t rig_expect(struct rig *rig, const char *to, const char *part);

/* The same, and answers it with these actions. */
void rig_answer(struct rig *rig, const char *to, const char *part, const char *actions);

/* Sends a request, whose reply must contain `part`. */
void rig_ask(struct rig *rig, const char *from, const char *actions, const char *part);
void rig_notify(struct rig *rig);
void rig_expect_state(const struct rig *rig, const char *state);
