/* The SDP attributes of ICE (RFC 8839 5), one line at a time. Private to this folder. */
#pragma once

#include "ice/settings.h"

/* RFC 8445 5.1.2.2: the value is the type preference. */
enum ice_candidate_type {
	ICE_TYPE_PEER_REFLEXIVE = 110,
	ICE_TYPE_HOST = 126,
};

enum ice_credential {
	ICE_UFRAG,
	ICE_PASSWORD,
};

/* The words of an a=candidate line. Those that the line lacks are empty. */
struct ice_candidate_fields {
	struct span foundation, component, transport, priority, address, port, typ, type;
	struct span tcp_type; /* the value of the extension `tcptype` */
};

/* How a candidate is reached. Simultaneous open (RFC 6544 3) is not offered. */
enum ice_transport {
	ICE_UDP,
	ICE_TCP_PASSIVE,
	ICE_TCP_ACTIVE,
};

struct ice_transports {
	bool udp, tcp;
};

/* Those that the a=candidate lines name, where `$` stands for that of the m= line. */
struct ice_transports ice_find_transports(const struct sdp *sdp);

struct ice_candidate_fields ice_split_candidate(struct span value);
void ice_print_candidate(const struct ice_candidate *candidate, enum ice_candidate_type type,
			 enum ice_transport transport, struct buffer *out);

/* The priority of a candidate of ours. */
uint32_t ice_priority(enum ice_candidate_type type, enum ice_transport transport,
		      enum ice_component component);

bool ice_is_made_of_ice_chars(struct span text, size_t min_length, size_t max_length);

/* `ice-ufrag` or `ice-pwd` */
const char *ice_credential_name(enum ice_credential credential);

/* The line at media level, else the one at session level, else NULL. `sdp` may be NULL. */
const struct sdp_attribute *ice_find_credential(const struct sdp *sdp,
						enum ice_credential credential);
bool ice_check_credential(const struct sdp_attribute *attribute, enum ice_credential credential,
			  struct failure *failure);

/* Is false. */
bool ice_blame_candidate(const struct sdp_attribute *attribute, int code, const char *reason,
			 struct failure *failure);
