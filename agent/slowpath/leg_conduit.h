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
