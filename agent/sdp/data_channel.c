#include "sdp/data_channel.h"

#include "sdp/syntax.h"

enum {
	LAST_STREAM = 65534
};

static bool take_stream(struct span *value, uint16_t *stream, struct failure *failure)
{
	uint32_t number;

	if (!span_to_number(span_next_word(value), 10, LAST_STREAM, &number))
		return fail(failure, "expected an SCTP stream number up to %d", LAST_STREAM);
	*stream = number;
	*value = span_trim(*value);
	return true;
}

/* A semicolon may stand between the quotes, and a quote may not. */
static bool take_quoted(struct span *rest, struct span *text)
{
	if (!span_contains(*rest, '"') || span_split(rest, '"').length ||
	    !span_contains(*rest, '"'))
		return false;
	*text = span_split(rest, '"');
	return !span_trim(span_split(rest, ';')).length;
}

static bool read_limit(struct span text, enum channel_reliability reliability,
		       struct channel_delivery *delivery, struct failure *failure)
{
	if (delivery->reliability != CHANNEL_RELIABLE)
		return fail(failure, "only one max-retr or max-time may be given");
	delivery->reliability = reliability;
	return span_to_number(text, 10, UINT32_MAX, &delivery->limit) ||
	       fail(failure, "max-retr and max-time take a number");
}

static bool take_option(struct span *rest, struct sdp_dcmap *dcmap, struct failure *failure)
{
	const struct span name = span_trim(span_split(rest, '='));
	struct span value;
	uint32_t priority;

	if (span_is(name, "label") || span_is(name, "subprotocol"))
		return take_quoted(rest,
				   span_is(name, "label") ? &dcmap->label : &dcmap->subprotocol) ||
		       fail(failure, "%.*s takes a quoted string", SPAN_ARGS(name));
	value = span_trim(span_split(rest, ';'));
	if (span_is(name, "max-retr"))
		return read_limit(value, CHANNEL_LIMITED_RETRIES, &dcmap->delivery, failure);
	if (span_is(name, "max-time"))
		return read_limit(value, CHANNEL_LIMITED_TIME, &dcmap->delivery, failure);
	if (span_is(name, "priority"))
		return span_to_number(value, 10, UINT16_MAX, &priority) ||
		       fail(failure, "priority takes a number up to 65535");
	if (!span_is(name, "ordered"))
		return fail(failure, "expected label, subprotocol, ordered, max-retr, max-time or "
				     "priority");
	/* RFC 8864 5.1.7: any other value counts as true. */
	dcmap->delivery.unordered = span_is(value, "false");
	return true;
}

bool sdp_read_dcmap(struct span value, struct sdp_dcmap *dcmap, struct failure *failure)
{
	memset(dcmap, 0, sizeof(*dcmap));
	if (!take_stream(&value, &dcmap->stream, failure))
		return false;
	while (value.length) {
		if (!take_option(&value, dcmap, failure))
			return false;
	}
	return true;
}

bool sdp_read_dcsa(struct span value, uint16_t *stream, struct sdp_attribute *inner,
		   struct failure *failure)
{
	if (!take_stream(&value, stream, failure))
		return false;
	*inner = (struct sdp_attribute){ .name = span_split(&value, ':') };
	inner->value = value;
	return sdp_is_token(inner->name) ||
	       fail(failure, "expected an attribute after the stream number");
}

struct span sdp_find_dcsa(const struct sdp *sdp, const char *name)
{
	struct sdp_attribute inner;
	struct failure ignored;
	uint16_t stream;

	for (const struct sdp_attribute *line = NULL;
	     (line = sdp_find_attribute(sdp, "dcsa", line));) {
		if (sdp_read_dcsa(line->value, &stream, &inner, &ignored) &&
		    span_is(inner.name, name))
			return inner.value;
	}
	return SPAN("");
}
