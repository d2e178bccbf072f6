/*
 * The ICE agent of one leg (RFC 8445), lite or full, with consent freshness (RFC 7675). It has one
 * host address, so a candidate pair is named by its component and remote transport address, which
 * for ICE-TCP (RFC 6544) also names the connection.
 *
 * It belongs to one worker, does no I/O, and allocates only when it is created. Packets and events
 * leave through the caller's `ice_output`, whose functions must not call back into the agent,
 * except for the queries at the end of this file. After any call that takes an output, ask
 * ice_deadline_ms again.
 */
#pragma once

#include "ice/memory.h"
#include "ice/settings.h"

/* What became of a received message. All but the first are reasons to count a drop. */
enum ice_result {
	ICE_ACCEPTED,
	ICE_MALFORMED,	   /* not STUN, a wrong FINGERPRINT, or a request that earns 400 or 420 */
	ICE_UNKNOWN_UFRAG, /* answered with 401, unless a Remote may yet name it */
	ICE_BAD_INTEGRITY, /* a request is answered with 401 */
	ICE_UNEXPECTED,	   /* a response to nothing, a copied check, or no such component */
	ICE_OVER_LIMIT,	   /* too many requests a second, or too many pairs */
	ICE_NO_CONSENT,	   /* from an address whose consent was lost */
};

enum ice_event_kind {
	/* Send the component's media to `remote`: first provisionally, then on each nomination. */
	ICE_PAIR_SELECTED,
	ICE_CHECKS_SUCCEEDED, /* every component has a nominated pair */
	ICE_CHECKS_FAILED,
	ICE_PEER_REFLEXIVE, /* a check came from `remote`, which the Remote does not list */
	ICE_CONSENT_LOST,   /* send nothing on the component until a pair is selected again */
};

/* Plain data, so that it can be queued for the control thread as it is. */
struct ice_event {
	enum ice_event_kind kind;
	enum ice_component component;	 /* unless it is about the checks as a whole */
	struct transport_address remote; /* likewise */
	bool nominated;			 /* ICE_PAIR_SELECTED */
	/* ICE_CHECKS_*: the remote end of each component's nominated pair; port 0 if it has none.
	 */
	struct transport_address pairs[ICE_MAX_COMPONENTS];
	char candidate[ICE_CANDIDATE_TEXT_SIZE]; /* ICE_PEER_REFLEXIVE: what follows a=candidate: */
};

/* A datagram to send from the component's port. The bytes last until `send` returns. */
struct ice_packet {
	enum ice_component component;
	struct transport_address destination;
	const uint8_t *bytes;
	size_t length;
	bool is_response; /* to the message being received, so it can go back the way that came */
	bool may_connect; /* a check of a passive candidate, whose connection is ours to open */
};

struct ice_output {
	void (*send)(void *context, const struct ice_packet *packet);
	void (*report)(void *context, const struct ice_event *event);
	void *context;
};

struct ice_agent;

/* NULL if there is no memory. The agent does nothing until ice_configure gives it settings. */
struct ice_agent *ice_create(void);
void ice_destroy(struct ice_agent *agent);

/* Repeating the same settings changes nothing. */
void ice_configure(struct ice_agent *agent, const struct ice_settings *settings, uint64_t now_ms,
		   const struct ice_output *output);

/* In place of the first ice_configure: goes on from what ice_remember wrote, and reports nothing.
 */
void ice_resume(struct ice_agent *agent, const struct ice_settings *settings,
		const struct ice_memory *memory, uint64_t now_ms, const struct ice_output *output);
void ice_remember(const struct ice_agent *agent, struct ice_memory *memory);

/* Takes a datagram whose first byte is 0 to 3 (RFC 7983), from any source. */
enum ice_result ice_receive(struct ice_agent *agent, enum ice_component component,
			    const struct transport_address *source, const uint8_t *bytes,
			    size_t length, uint64_t now_ms, const struct ice_output *output);

/* The connection of an ICE-TCP pair has closed, or could not be opened. */
void ice_take_close(struct ice_agent *agent, enum ice_component component,
		    const struct transport_address *remote, uint64_t now_ms,
		    const struct ice_output *output);

/* Does what is due. Calling it early is harmless. */
void ice_advance(struct ice_agent *agent, uint64_t now_ms, const struct ice_output *output);

/* When ice_advance is next needed, which may be in the past, or SCHEDULE_NEVER. */
uint64_t ice_deadline_ms(const struct ice_agent *agent);

/* Where the component's media goes, or NULL while it must not be sent. */
const struct transport_address *ice_selected(const struct ice_agent *agent,
					     enum ice_component component);

/* Whether the source has passed a check, so that DTLS and media may be taken from it. */
bool ice_source_is_checked(const struct ice_agent *agent, enum ice_component component,
			   const struct transport_address *source);
