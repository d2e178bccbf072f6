/*
 * Decodes one stream and encodes it anew. Arriving packets drive it, so it adds no delay of its own
 * while they come in order. Only comfort noise, between silence descriptors, goes by the clock.
 */
#pragma once

#include "bridge/passage.h"

struct transcoder;

/* For the passage's settings, whose first route decodes. NULL without memory. */
struct transcoder *transcoder_new(struct passage *passage);
void transcoder_free(struct transcoder *transcoder);

/* Sends what can be sent, before the settings or the exit change. */
void transcoder_flush(struct transcoder *transcoder, uint64_t now_ns);

/* After the settings have. False if they need a new transcoder. */
bool transcoder_update(struct transcoder *transcoder);

enum bridge_result transcoder_take(struct transcoder *transcoder, const struct rtp *rtp,
				   uint32_t jitter_ms, uint64_t now_ns);

uint64_t transcoder_deadline_ns(const struct transcoder *transcoder);
void transcoder_expire(struct transcoder *transcoder, uint64_t now_ns);
