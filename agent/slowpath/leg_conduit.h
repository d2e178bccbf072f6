/* What a leg has to do with the stream thread. */
#pragma once

#include "slowpath/leg.h"

/* Passes up an admitted plain payload whose rule says CONVERSION_ENDED. */
enum drop_reason leg_conduit_take_plain(const struct leg_services *services, platform *on,
					const struct packet *packet);

/* Protects a CONDUIT_PAYLOAD in `room`, and sends it to the far end. */
enum drop_reason leg_conduit_send_plain(const struct leg *leg,
					const struct conduit_datagram *datagram, uint8_t *room,
					size_t room_bytes);

/* Has the stream thread listen for ICE-TCP, or no longer, as the settings say. */
void leg_conduit_set_ports(struct leg *leg, const struct ice_settings *ice);

/* For an ICE-TCP connection. Counts a drop itself, and is then false. */
bool leg_conduit_send_own(const struct leg *leg, enum conduit_kind kind, uint32_t component,
			  const struct transport_address *peer, const uint8_t *payload,
			  size_t bytes);

/* A protected packet, for the connection of the selected pair. */
enum drop_reason leg_conduit_send_media(const struct leg *leg, platform *on,
					const struct packet *packet);
