/* ICE agents on a made-up clock, joined by a network that can lose packets, or fed by hand. */
#pragma once

#include "ice/ice.h"
#include "ice/stun.h"

enum {
	RIG_MAX_PACKETS = 512,
	RIG_MAX_EVENTS = 64,
};

struct rig_packet {
	enum ice_component component;
	struct transport_address destination;
	uint8_t bytes[160];
	size_t length;
	uint64_t sent_ms;
};

struct ice_side {
	struct ice_agent *agent;
	struct ice_settings settings;
	struct transport_address address; /* of RTP; RTCP has the next port */
	uint64_t now_ms;
	struct rig_packet sent[RIG_MAX_PACKETS];
	size_t sent_count, delivered_count;
	struct ice_event events[RIG_MAX_EVENTS];
	size_t event_count;
};

struct transport_address rig_address(const char *text);

/* A side with credentials and no Remote. Its agent has not been told yet. */
void side_open(struct ice_side *side, const char *address, bool full, uint8_t component_count);
void side_close(struct ice_side *side);
void side_renew_credentials(struct ice_side *side);
void side_add_candidate(struct ice_side *side, const char *address, uint32_t priority);

/* Takes the other's credentials and candidates as the Remote. */
void side_learn(struct ice_side *side, const struct ice_side *other);
void side_configure(struct ice_side *side);

/* Lets time pass. `b` may be NULL, and then nothing that `a` sends arrives. */
void rig_run(struct ice_side *a, struct ice_side *b, uint64_t duration_ms, unsigned loss_percent);

enum ice_result side_receive(struct ice_side *side, const char *source,
			     const struct stun_message *message, const char *password);
struct stun_message side_last_sent(const struct ice_side *side);
size_t side_count(const struct ice_side *side, enum ice_event_kind kind);
const struct ice_event *side_last(const struct ice_side *side, enum ice_event_kind kind);

/* `none`, or the address and port. */
struct address_text side_selected(const struct ice_side *side, enum ice_component component);
