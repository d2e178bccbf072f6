#include "bridge/telephone_event.h"

enum {
	EVENT_BYTES = 4,
	EVENT_END = 0x80,
	VOLUME_MASK = 0x3f,
	SEGMENT_TICKS = 0xffff, /* RFC 4733 2.5.1.3 */
	MAX_DURATION = 1 << 26, /* over twenty minutes; at any other clock it still fits */
	MAX_STALE_TICKS = 48000,
};

enum event_news event_read(struct event_reader *reader, const struct rtp *rtp)
{
	if (rtp->payload_bytes < EVENT_BYTES)
		return EVENT_MALFORMED;

	struct telephone_event *event = &reader->event;
	const int32_t step = (int32_t)(rtp->timestamp - reader->timestamp);
	const bool same_source = reader->started && rtp->ssrc == reader->ssrc;
	const bool goes_on = same_source && rtp->payload[0] == event->code &&
			     (!step || (step == SEGMENT_TICKS && !event->ended && !rtp->marker &&
					event->duration < MAX_DURATION));

	if (same_source && step < 0 && step > -MAX_STALE_TICKS && !rtp->marker)
		return EVENT_STALE;
	if (goes_on)
		reader->earlier_segments += step;
	else
		*reader = (struct event_reader){ .started = true, .ssrc = rtp->ssrc };
	reader->timestamp = rtp->timestamp;
	event->code = rtp->payload[0];
	event->volume = rtp->payload[1] & VOLUME_MASK;
	event->ended |= rtp->payload[1] & EVENT_END;
	event->duration =
		MAX(event->duration, reader->earlier_segments + read_16(rtp->payload + 2));
	return goes_on ? EVENT_GOES_ON : EVENT_BEGINS;
}

static void send_segment(struct event_writer *writer, struct passage *passage,
			 const struct telephone_event *segment, uint64_t now_ns)
{
	uint8_t payload[EVENT_BYTES] = { segment->code,
					 segment->volume | (segment->ended ? EVENT_END : 0) };
	struct rtp rtp = {
		.timestamp = writer->timestamp,
		.payload_type = writer->payload_type,
		.marker = !writer->announced,
		.payload = payload,
		.payload_bytes = sizeof(payload),
	};

	write_16(payload + 2, segment->duration);
	writer->announced = true;
	passage_send(passage, &rtp, now_ns);
}

void event_write(struct event_writer *writer, struct passage *passage,
		 const struct telephone_event *event, uint64_t now_ns)
{
	struct telephone_event segment = { event->code, event->volume, false, SEGMENT_TICKS };

	while (event->duration > writer->earlier_segments + SEGMENT_TICKS) {
		send_segment(writer, passage, &segment, now_ns);
		writer->timestamp += SEGMENT_TICKS;
		writer->earlier_segments += SEGMENT_TICKS;
	}
	segment.ended = event->ended;
	segment.duration = event->duration - MIN(writer->earlier_segments, event->duration);
	send_segment(writer, passage, &segment, now_ns);
}
