/* Who the gateway has been to a leg's far end, for the next process. Plain data; zero at first. */
#pragma once

#include "bridge/numbering.h"

enum {
	OWN_CNAME_BYTES = 24,
};

struct bridge_memory {
	struct numbering numbering;
	uint32_t packets_sent, octets_sent;
	uint32_t spare_ssrc;
	char cname[OWN_CNAME_BYTES];
};
