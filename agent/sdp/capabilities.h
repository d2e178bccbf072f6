/*
 * SDP capability negotiation (RFC 5939): the a=pcfg and a=acfg lines of a description, with their
 * references to a=tcap and a=acap resolved. Spans point into the same text as the description's.
 */
#pragma once

#include "sdp/sdp.h"

enum {
	SDP_MAX_CAPABILITIES = 32, /* transports, and as many attributes */
	SDP_MAX_CONFIGURATIONS = 16,
	SDP_MAX_REFERENCES = 16, /* of each kind, in one configuration */
};

struct sdp_capability {
	uint32_t number;
	struct span name;  /* the protocol, or the attribute's name */
	struct span value; /* the attribute's value */
};

struct sdp_attribute_reference {
	uint8_t index;	     /* into sdp_capabilities.attributes */
	uint8_t alternative; /* which of the lists that `|` separates, from 0 */
	bool optional;
};

struct sdp_configuration {
	uint32_t number; /* the lowest is the most preferred */
	bool actual;	 /* a=acfg, not a=pcfg */
	bool deletes_media_attributes, deletes_session_attributes;
	bool needs_extension; /* it has a `+` parameter: skip it, RFC 5939 3.5.1 */
	uint8_t transports[SDP_MAX_REFERENCES]; /* into sdp_capabilities.transports, best first */
	struct sdp_attribute_reference attributes[SDP_MAX_REFERENCES];
	uint8_t transport_count, attribute_count;
};

struct sdp_capabilities {
	struct sdp_capability transports[SDP_MAX_CAPABILITIES];
	struct sdp_capability attributes[SDP_MAX_CAPABILITIES];
	struct sdp_configuration configurations[SDP_MAX_CONFIGURATIONS]; /* by number */
	uint8_t transport_count, attribute_count, configuration_count;
};

/*
 * Fails on bad syntax, a number used twice, and an a=pcfg that refers to no capability. An a=acfg
 * refers to the offer, so it lists only those capabilities that this description repeats.
 */
bool sdp_read_capabilities(const struct sdp *sdp, struct sdp_capabilities *capabilities,
			   struct failure *failure);
