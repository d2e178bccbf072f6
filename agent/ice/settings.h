/*
 * The control thread's part of ICE: filling in a Local (RFC 8839), and turning a leg's Local and
 * Remote into the settings of its agent. Failures carry H.248 error 474 for bad syntax and 449 for
 * a value that is not supported, and never quote a password.
 */
#pragma once

#include "sdp/sdp.h"

enum {
	ICE_MAX_COMPONENTS = 2,
	ICE_MAX_CANDIDATES = 16,	 /* of a Remote; those of the highest priority are kept */
	ICE_MAX_CREDENTIAL_LENGTH = 256, /* RFC 8839 5.4 */
	ICE_LOCAL_TEXT_SIZE = 1152,	 /* enough scratch text for ice_complete_local */
	ICE_CANDIDATE_TEXT_SIZE = 128,
};

/* One less than the component ID of RFC 8445, so that it can be an index. */
enum ice_component {
	ICE_RTP,
	ICE_RTCP,
};

/* Where a leg receives, as its Local says once the address and port are filled in. */
struct ice_host {
	struct transport_address address;
	uint16_t rtcp_port; /* 0 unless RTCP has a port of its own */
	bool lite;
};

struct ice_credentials {
	char ufrag[ICE_MAX_CREDENTIAL_LENGTH + 1]; /* both are empty if not known */
	char password[ICE_MAX_CREDENTIAL_LENGTH + 1];
};

struct ice_candidate {
	struct transport_address address;
	uint32_t priority;
	uint32_t foundation; /* a digest of the text */
	uint8_t component;   /* enum ice_component */
};

/* Plain data with its padding zeroed, so memcmp tells whether anything changed. */
struct ice_settings {
	/* From ice_read_settings. */
	bool enabled;		 /* the Local has credentials; if not, everything is zero */
	bool full;		 /* the opposite of ice_host.lite */
	bool uses_udp, uses_tcp; /* by the Local's candidates; without any, UDP */
	bool remote_lite;
	bool remote_has_rtcp; /* the Remote lists a candidate, usable or not, for component 2 */
	uint8_t component_count;
	uint8_t candidate_count;
	struct ice_credentials local, remote; /* a change to either is a restart */
	struct ice_candidate candidates[ICE_MAX_CANDIDATES];

	/* For the caller to set afterwards. */
	bool controlling;	   /* the role to start in; a lite side is always controlled */
	bool consent;		   /* RFC 7675 */
	uint32_t check_runs;	   /* raised to run the checks; at 0 only triggered ones go out */
	uint32_t additional_runs;  /* raised to check every pair that has not succeeded again */
	uint32_t check_timeout_ms; /* after which the checks have failed; 0 means 39.5 s */
	uint32_t consent_interval_ms; /* 0 means 5 s */
	uint32_t consent_timeout_ms;  /* 0 means 30 s */
};

/* Whether there is an a=ice-ufrag, a=ice-pwd or a=candidate. */
bool ice_is_described(const struct sdp *sdp);

/*
 * Fills in a Local that describes ICE, and leaves any other alone. A credential that is `$` is made
 * anew; one that is left out is taken from `previous` (which may be NULL), or else made. Any
 * a=candidate lines give way to host candidates for each component and each transport that they
 * name, and a=ice-lite is made to agree with `host`. `local` then points into `scratch`, and not
 * into `previous`.
 */
bool ice_complete_local(struct sdp *local, const struct sdp *previous, const struct ice_host *host,
			struct buffer *scratch, struct failure *failure);

/*
 * Either description may be NULL. The Remote is judged even while there is no Local. Candidates
 * that cannot be used are skipped: names, the other IP version, a transport that the Local
 * lacks, TCP that a full agent cannot connect to, and addresses that are loopback or not unicast.
 */
bool ice_read_settings(const struct sdp *local, const struct sdp *remote,
		       const struct ice_host *host, struct ice_settings *settings,
		       struct failure *failure);
