#include "bridge/repacker.h"

enum {
	PATIENCE_MS = 30, /* beyond the time at which a packet should have been complete */
	AMR_NO_REQUEST = 0xf0,
};

static enum payload_result pack(const struct passage *passage, const struct bridge_route *route,
				const struct codec_frame *frames, size_t count,
				uint8_t bytes[RTP_MAX_PAYLOAD_BYTES], struct packed *packed)
{
	return payload_pack(&route->to, frames, count, passage_request(passage, route), bytes,
			    RTP_MAX_PAYLOAD_BYTES, packed);
}

void repacker_flush(struct repacker *repacker, struct passage *passage, uint64_t now_ns)
{
	uint8_t bytes[RTP_MAX_PAYLOAD_BYTES];
	struct packed packed;

	if (!repacker->count)
		return;

	const enum payload_result result =
		pack(passage, repacker->route, repacker->frames, repacker->count, bytes, &packed);

	if (result == PAYLOAD_OK) {
		struct rtp rtp = {
			.timestamp = repacker->timestamp + packed.skipped_ticks,
			.payload_type = repacker->route->to_type,
			.marker = repacker->marker || (repacker->in_pause && packed.has_speech),
			.payload = bytes,
			.payload_bytes = packed.size,
		};

		passage_send(passage, &rtp, now_ns);
	} else if (result != PAYLOAD_EMPTY) {
		passage_count(passage, BRIDGE_COUNT_CORRUPT);
	}

	const uint8_t last = repacker->frames[repacker->count - 1].kind;

	repacker->in_pause = last == CODEC_FRAME_SID || last == CODEC_FRAME_NO_DATA;
	repacker->timestamp += repacker->ticks;
	repacker->marker = false;
	repacker->count = repacker->stored_bytes = repacker->ticks = 0;
}

/* A payload without frames is samples of a byte each, and grows as one frame. */
static void store(struct repacker *repacker, const struct codec_frame *frame)
{
	uint8_t *data = repacker->storage + repacker->stored_bytes;

	if (frame->size)
		memcpy(data, frame->data, frame->size);
	repacker->stored_bytes += frame->size;
	repacker->ticks += frame->ticks;
	if (repacker->route->to.frame_ms || !repacker->count) {
		repacker->frames[repacker->count] = *frame;
		repacker->frames[repacker->count++].data = data;
	} else {
		repacker->frames[0].size += frame->size;
		repacker->frames[0].ticks += frame->ticks;
	}
}

static void append(struct repacker *repacker, struct passage *passage, struct codec_frame rest,
		   uint32_t packet_ticks, uint64_t now_ns)
{
	const struct codec_format *format = &repacker->route->to;

	while (rest.ticks) {
		struct codec_frame part = rest;

		if (repacker->ticks >= packet_ticks)
			repacker_flush(repacker, passage, now_ns);
		if (!format->frame_ms) {
			part.ticks = part.size = MIN(rest.ticks, packet_ticks - repacker->ticks);
			rest.data += part.size;
		}
		rest.ticks -= part.ticks;
		if (repacker->stored_bytes + part.size > sizeof(repacker->storage))
			repacker_flush(repacker, passage, now_ns);
		if (!repacker->count)
			repacker->due_ns =
				now_ns + (codec_packet_ms(format) + PATIENCE_MS) * NS_PER_MS;
		store(repacker, &part);
		if (repacker->ticks >= packet_ticks || part.kind == CODEC_FRAME_SID ||
		    repacker->count == PAYLOAD_MAX_FRAMES)
			repacker_flush(repacker, passage, now_ns);
	}
}

static void regroup(struct repacker *repacker, struct passage *passage,
		    const struct bridge_route *route, const struct rtp *rtp,
		    const struct payload *payload, uint64_t now_ns)
{
	const struct codec_format *to = &route->to;
	const uint32_t packet_ms = to->ptime_ms ? codec_packet_ms(to)
						: MIN(codec_max_packet_ms(to), CODEC_MAX_SENT_MS);

	if (route != repacker->route || rtp->marker ||
	    rtp->timestamp != repacker->timestamp + repacker->ticks) {
		repacker_flush(repacker, passage, now_ns);
		repacker->route = route;
		repacker->timestamp = rtp->timestamp;
		repacker->marker = rtp->marker;
	}
	for (size_t i = 0; i < payload->frame_count; i++)
		append(repacker, passage, payload->frames[i],
		       ticks_of_ms(packet_ms, to->clock_rate_hz), now_ns);
	if (!to->ptime_ms)
		repacker_flush(repacker, passage, now_ns);
}

static bool must_regroup(const struct bridge_route *route, const struct payload *payload)
{
	const struct codec_format *to = &route->to;
	int64_t ticks = 0;

	for (size_t i = 0; i < payload->frame_count; i++)
		ticks += payload->frames[i].ticks;
	return ticks > ticks_of_ms(codec_max_packet_ms(to), to->clock_rate_hz) ||
	       (to->ptime_ms && codec_packet_ms(to) != codec_packet_ms(&route->from));
}

/* Left out it would look like loss. Both framings begin with the CMR, which is then struck out. */
static enum payload_result pack_no_data(const struct bridge_route *route,
					const struct payload *payload,
					uint8_t bytes[RTP_MAX_PAYLOAD_BYTES], struct packed *packed)
{
	const enum payload_result result =
		payload_pack(&route->to, payload->frames, payload->frame_count, 0, bytes,
			     RTP_MAX_PAYLOAD_BYTES, packed);

	if (result == PAYLOAD_OK)
		bytes[0] |= AMR_NO_REQUEST;
	return result;
}

enum bridge_result repacker_take(struct repacker *repacker, struct passage *passage,
				 const struct bridge_route *route, const struct rtp *rtp,
				 uint64_t now_ns)
{
	uint8_t bytes[RTP_MAX_PAYLOAD_BYTES];
	struct rtp repacked = *rtp;
	struct payload payload;
	struct packed packed;

	if (payload_unpack(&route->from, rtp->payload, rtp->payload_bytes, &payload) != PAYLOAD_OK)
		return BRIDGE_CORRUPT;
	passage_hear(passage, route, payload.request);
	passage_count(passage, BRIDGE_COUNT_REPACKED);
	repacker->regroups = repacker->regroups || must_regroup(route, &payload);
	if (repacker->regroups) {
		regroup(repacker, passage, route, rtp, &payload, now_ns);
		return BRIDGE_CONSUMED;
	}

	enum payload_result result =
		pack(passage, route, payload.frames, payload.frame_count, bytes, &packed);

	if (result == PAYLOAD_EMPTY && (route->to.id == CODEC_AMR || route->to.id == CODEC_AMR_WB))
		result = pack_no_data(route, &payload, bytes, &packed);
	if (result != PAYLOAD_OK)
		return result == PAYLOAD_EMPTY ? BRIDGE_CONSUMED : BRIDGE_CORRUPT;
	repacked.timestamp += packed.skipped_ticks;
	repacked.payload = bytes;
	repacked.payload_bytes = packed.size;
	passage->send(passage, &repacked, now_ns);
	return BRIDGE_CONSUMED;
}
