/* What the stream thread says of an end: brought into the context, and queued for the controller.
 */
#pragma once

#include "stream/ends.h"

struct gateway;

void end_event_take(struct gateway *gateway, const struct end_event *event);
