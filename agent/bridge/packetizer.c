#include "bridge/packetizer.h"

enum {
	END_REPEATS = 3, /* RFC 4733 2.5.1.4 */
	GRID_MS = 20,
	FINE_GRID_MS = 10,
};

bool packetizer_open(struct packetizer *packetizer, struct passage *passage,
		     const struct bridge_route *route)
{
	packetizer->passage = passage;
	packetizer->route = *route;
	packetizer->last_request = CODEC_NO_REQUEST;
	packetizer->sample_rate_hz =
		codec_sample_rate_hz(passage->library, &route->to, &route->from);
	packetizer->encoder =
		codec_encoder_new(passage->library, &route->to, packetizer->sample_rate_hz);
	return packetizer->encoder;
}

void packetizer_close(struct packetizer *packetizer)
{
	codec_encoder_free(packetizer->encoder);
}

bool packetizer_update(struct packetizer *packetizer, const struct bridge_route *route)
{
	packetizer->route = *route;
	packetizer->frames_per_packet = 0;
	return codec_encoder_update(packetizer->encoder, &route->to);
}

static uint32_t ticks_of(const struct packetizer *packetizer, size_t samples)
{
	return rescale((int64_t)samples, packetizer->sample_rate_hz,
		       packetizer->route.to.clock_rate_hz);
}

uint32_t packetizer_position(const struct packetizer *packetizer)
{
	return packetizer->timestamp + ticks_of(packetizer, packetizer->count);
}

static void follow_wishes(struct packetizer *packetizer)
{
	const struct wishes *wishes = packetizer->passage->receiver_wishes;

	codec_encoder_request(packetizer->encoder, wishes->request);
	codec_encoder_limit_rate(packetizer->encoder, wishes->limit_bits_per_s);
	if (wishes->frames_per_packet != packetizer->frames_per_packet &&
	    codec_has_modes(&packetizer->route.to)) {
		struct codec_format format = packetizer->route.to;

		format.ptime_ms = wishes->frames_per_packet * format.frame_ms;
		packetizer->frames_per_packet = wishes->frames_per_packet;
		codec_encoder_update(packetizer->encoder, &format);
	}
}

static bool says_nothing(const struct payload *payload)
{
	for (size_t i = 0; i < payload->frame_count; i++) {
		if (payload->frames[i].kind != CODEC_FRAME_NO_DATA)
			return false;
	}
	return true;
}

static void send_speech(struct packetizer *packetizer, const int16_t *samples, uint64_t now_ns)
{
	const struct bridge_route *route = &packetizer->route;
	const uint8_t request = passage_request(packetizer->passage, route);
	const bool was_in_pause = packetizer->in_pause;
	uint8_t bytes[RTP_MAX_PAYLOAD_BYTES];
	struct payload payload;
	struct packed packed;

	codec_encode(packetizer->encoder, samples, &payload);
	packetizer->in_pause = !payload.frame_count ||
			       payload.frames[payload.frame_count - 1].kind != CODEC_FRAME_SPEECH;
	/* In a pause only a new request is worth a packet of its own. */
	if ((says_nothing(&payload) && request == packetizer->last_request) ||
	    payload_pack(&route->to, payload.frames, payload.frame_count, request, bytes,
			 sizeof(bytes), &packed) != PAYLOAD_OK)
		return;

	struct rtp rtp = {
		.timestamp = packetizer->timestamp + packed.skipped_ticks,
		.payload_type = route->to_type,
		.marker = packed.has_speech && (was_in_pause || packed.skipped_ticks),
		.payload = bytes,
		.payload_bytes = packed.size,
	};

	packetizer->last_request = request;
	passage_send(packetizer->passage, &rtp, now_ns);
}

void packetizer_end_digit(struct packetizer *packetizer, uint64_t now_ns)
{
	packetizer->digit.ended = true;
	for (int i = 0; packetizer->in_digit && i < END_REPEATS; i++)
		event_write(&packetizer->digit_writer, packetizer->passage, &packetizer->digit,
			    now_ns);
	packetizer->in_digit = false;
}

/* False if no digit takes the place of these samples. */
static bool send_digit(struct packetizer *packetizer, size_t count, uint64_t now_ns)
{
	const struct bridge_settings *settings = packetizer->passage->settings;
	unsigned int volume;

	if (!tone_detector_holds(packetizer->detector))
		packetizer_end_digit(packetizer, now_ns);

	const int digit = tone_detector_take(packetizer->detector, &volume);

	if (digit != TONE_NONE) {
		packetizer->in_digit = packetizer->in_pause = true;
		packetizer->digit = (struct telephone_event){ .code = digit, .volume = volume };
		packetizer->digit_writer = (struct event_writer){
			.payload_type = settings->event_type,
			.timestamp = packetizer->timestamp,
		};
	}
	if (!packetizer->in_digit)
		return false;
	packetizer->digit.duration +=
		rescale((int64_t)count, packetizer->sample_rate_hz, settings->event_clock_hz);
	event_write(&packetizer->digit_writer, packetizer->passage, &packetizer->digit, now_ns);
	return true;
}

void packetizer_add(struct packetizer *packetizer, size_t count, uint64_t now_ns)
{
	follow_wishes(packetizer);

	const size_t packet_samples = codec_encoder_packet_samples(packetizer->encoder);
	const int16_t *next = packetizer->samples;

	for (packetizer->count += count; packetizer->count >= packet_samples;
	     packetizer->count -= packet_samples) {
		if (!packetizer->detector || !send_digit(packetizer, packet_samples, now_ns))
			send_speech(packetizer, next, now_ns);
		packetizer->timestamp += ticks_of(packetizer, packet_samples);
		next += packet_samples;
	}
	if (packetizer->count && next != packetizer->samples)
		memmove(packetizer->samples, next, packetizer->count * sizeof(*next));
}

void packetizer_skip(struct packetizer *packetizer, uint32_t ticks, uint64_t now_ns)
{
	const struct codec_format *format = &packetizer->route.to;
	const uint32_t grid = ticks_of_ms(
		codec_packet_ms(format) % GRID_MS ? FINE_GRID_MS : GRID_MS, format->clock_rate_hz);
	const size_t packet_samples = codec_encoder_packet_samples(packetizer->encoder);

	if (ticks < grid / 2)
		return;
	if (packetizer->count) {
		const size_t silent = MIN(
			packet_samples - packetizer->count % packet_samples,
			(size_t)rescale(ticks, format->clock_rate_hz, packetizer->sample_rate_hz));

		memset(packetizer_room(packetizer), 0, silent * sizeof(int16_t));
		packetizer_add(packetizer, silent, now_ns);
		ticks -= ticks_of(packetizer, silent);
	}
	ticks = (ticks + grid / 2) / grid * grid;
	if (ticks) {
		packetizer_end_digit(packetizer, now_ns);
		packetizer->timestamp += ticks;
		packetizer->in_pause = true;
	}
}
