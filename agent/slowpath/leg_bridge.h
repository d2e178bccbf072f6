/* Joins a leg's bridge to the packets, the flow's rule, the statistics and the control thread. */
#pragma once

#include "slowpath/leg.h"

/* A leg has a bridge while its plan asks for one, or while another's media leaves by it. */
void leg_bridge_update(struct leg *leg, const struct leg_plan *plan);
void leg_bridge_close(struct leg *leg);

uint64_t leg_bridge_deadline_ms(const struct leg *leg);

/*
 * For a plain payload that has passed the gate. `*goes_on` says whether the packet is still to be
 * sent; what the bridge makes in its place has been sent already, or will be when it is due.
 */
enum drop_reason leg_bridge_take(const struct leg_services *services, platform *on,
				 struct packet *packet, bool *goes_on);
