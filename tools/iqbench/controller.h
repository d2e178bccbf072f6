/* Just enough of an H.248 controller to take a registration and make one request at a time. */
#pragma once

#include <sys/types.h>

#include "h248/codec.h"

#define CONTROLLER_ADDRESS "127.0.0.2:2944"

struct controller;

struct controller *controller_open(struct failure *failure);
void controller_close(struct controller *controller);

/* Returns once the gateway, which runs as that process, is registered and answers an audit. */
bool controller_await_gateway(struct controller *controller, pid_t gateway,
			      struct failure *failure);

/* What a reply of one action holds. `local` lasts until the next request. */
struct controller_reply {
	uint32_t context;
	char termination[128]; /* of its Add */
	struct span local;
};

/* Sends one action, given as text, and fails on any error in the reply. */
bool controller_request(struct controller *controller, const char *action,
			struct controller_reply *reply, struct failure *failure);
