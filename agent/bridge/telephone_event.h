/* Telephone events (RFC 4733), each as a whole, however many segments its duration needs. */
#pragma once

#include "bridge/passage.h"

struct telephone_event {
	uint8_t code;
	uint8_t volume; /* -dBm0 */
	bool ended;
	uint32_t duration; /* in ticks of its clock */
};

/* All zero before the first event. */
struct event_reader {
	bool started;
	uint32_t ssrc, timestamp; /* of the present segment */
	uint32_t earlier_segments;
	struct telephone_event event;
};

enum event_news {
	EVENT_MALFORMED,
	EVENT_STALE, /* of an event before the present one */
	EVENT_BEGINS,
	EVENT_GOES_ON, /* or its end is repeated */
};

enum event_news event_read(struct event_reader *reader, const struct rtp *rtp);

struct event_writer {
	uint8_t payload_type;
	bool announced;
	uint32_t timestamp; /* of the present segment */
	uint32_t earlier_segments;
};

void event_write(struct event_writer *writer, struct passage *passage,
		 const struct telephone_event *event, uint64_t now_ns);
