#include "gateways_parts.h"

static bool is_real_time_destination(struct span sdp)
{
	bool real_time = false;

	while (sdp.length) {
		struct span line = span_trim(span_split(&sdp, '\n'));
		const struct span first = span_next_word(&line);
		const struct span second = span_next_word(&line);

		if (span_is(first, "m=audio") || span_is(first, "m=video"))
			real_time = !span_is(second, "0");
		if ((span_is(first, "c=IN") && span_is(span_trim(line), "0.0.0.0")) ||
		    span_is(first, "a=inactive") || span_is(first, "a=sendonly") ||
		    span_is(first, "a=recvonly"))
			return false;
	}
	return real_time;
}

static bool is_open(const struct h248_node *stream)
{
	const struct h248_node *mode = h248_find(h248_find(stream, H248_LOCAL_CONTROL), H248_MODE);
	const struct h248_node *remote = h248_find(stream, H248_REMOTE);

	return mode && mode->keyword == H248_SEND_RECEIVE && remote &&
	       is_real_time_destination(remote->value);
}

/* A bit for each stream id. The descriptors of stream 1 may stand in Media itself. */
static uint64_t open_streams(const struct h248_node *media)
{
	uint64_t open = is_open(media) ? 1 << 1 : 0;

	if (!media)
		return 0;
	h248_for_each(stream, media)
		if (stream->token == H248_STREAM && stream->number < 64 && is_open(stream))
			open |= UINT64_C(1) << stream->number;
	return open;
}

struct signs_of_life signs_of_life_read(const struct h248_node *action)
{
	struct signs_of_life signs = { 0 };
	uint64_t open_before = 0;

	h248_for_each(termination, action) {
		const uint64_t open = open_streams(h248_find(termination, H248_MEDIA));
		const struct h248_node *octets =
			item_named(h248_find(termination, H248_STATISTICS), "nt/or");

		signs.expects_media |= (open & open_before) != 0;
		open_before |= open;
		if (!octets)
			continue;
		signs.counted = true;
		signs.traffic += hash_bytes(octets->value.data, octets->value.length, 0);
	}
	return signs;
}
