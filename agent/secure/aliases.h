/*
 * New SSRCs for a leg that cannot know which indexes it has sent. The SSRC is part of the IV
 * (RFC 3711 4.1.1), so under a new one every index is fresh. An alias is a keyed digest of the
 * plain side's SSRC, which therefore cannot steer it onto one that has been used.
 */
#pragma once

#include "secure/packet.h"

enum {
	ALIAS_SECRET_LENGTH = 16,
	MAX_ALIASES = 16, /* the latest, which are turned back in the peer's RTCP */
};

struct aliases {
	uint8_t secret[ALIAS_SECRET_LENGTH];
	uint64_t count; /* of those ever made */
	struct alias {
		uint32_t plain, sent; /* in network order */
	} known[MAX_ALIASES];
};

/* For a packet that is about to be protected: its SSRC, or that of each part of a report. */
void aliases_apply(struct aliases *aliases, struct secure_packet *packet);

/* For plain RTCP from the peer: the sources that its report blocks and its feedback are about. */
void aliases_undo(const struct aliases *aliases, struct secure_packet *report);
