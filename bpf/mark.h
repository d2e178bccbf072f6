/* DiffServ marking (TS 23.334 5.8), and the ECN bits, which pass only where enabled (5.12). */
#pragma once

#include "packet.h"

INLINE void mark(struct packet *packet)
{
	const struct flow_rule *rule = &packet->rule;

	/* TS 29.162 tables 1 to 4: all eight bits, in place of copying them. */
	if (UNLIKELY(rule->flags & RULE_ZERO_TRAFFIC_CLASS) &&
	    ip_address_is_ipv4(&packet->source) != packet->leaves_as_ipv4)
		packet->traffic_class = 0;
	packet->traffic_class &= ~ECN_MASK | (rule->conversion.flags & CONVERSION_PASS_ECN);
	if (!(rule->flags & RULE_COPY_DSCP))
		packet->traffic_class = rule->dscp << 2 | (packet->traffic_class & ECN_MASK);
}
