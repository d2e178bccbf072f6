/* What a flow's rule says about payload types, the ECN bits and the worker's bridge. */
#pragma once

#include "ip_address.h"

enum {
	CONVERSION_MAX_TYPES = 4,
};

enum conversion_flag {
	CONVERSION_PASS_ECN = 0x03, /* the two bits themselves, so that it serves as their mask */
	CONVERSION_RENUMBER = 1 << 2,
	CONVERSION_BRIDGED = 1 << 3, /* nothing leaves but what the worker's bridge makes of it */
	CONVERSION_ENDED = 1 << 4,   /* the payload goes to the stream thread, and needs no route */
};

/* All zero: the payload is left alone, and the ECN bits are cleared. */
struct conversion {
	__u8 flags;
	/* CONVERSION_RENUMBER. The first that matches counts, so the unused ones stay 0. */
	__u8 from_type[CONVERSION_MAX_TYPES];
	__u8 to_type[CONVERSION_MAX_TYPES];
};
