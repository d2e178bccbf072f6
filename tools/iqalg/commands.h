/* The IMS-ALG as a whole: it takes ng commands, and carries them out on the gateways. */
#pragma once

#include "config.h"

struct alg;

/* The configuration must outlast it. */
struct alg *commands_open(struct event_base *base, const struct alg_config *config,
			  struct failure *failure);

/* Leaves the calls running on their gateways. */
void commands_close(struct alg *alg);
