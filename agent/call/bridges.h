/* The part of the plan that says what becomes of a stream's payload on its way to the exit. */
#pragma once

#include "bridge/settings.h"
#include "call/context.h"

/* Fails, with an H.248 error, if the two cannot be joined; the settings then relay. */
bool bridges_choose(const struct codec_library *codecs, const struct stream *from,
		    const struct stream *to, struct bridge_settings *settings,
		    struct failure *failure);

/* Brings the `bridge` of every stream of a draft up to date. */
void bridges_plan(const struct codec_library *codecs, struct context *draft);

uint64_t bridges_cost_ns_per_s(const struct context *context);
