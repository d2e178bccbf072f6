/* The grammar of a=imageattr, RFC 6236 3.1.1. Decimals are held in ten-thousandths. */
#include "sdp/attributes.h"
#include "sdp/syntax.h"

enum {
	MAX_PIXELS = 999999,
	ONE = 10000,
	MIN_RATIO = ONE / 10,
	MAX_RATIO = 10 * ONE - 1,
};

static bool take_pixels(struct span *rest, uint32_t *pixels)
{
	return sdp_take_number(rest, 1, MAX_PIXELS, pixels);
}

/* 640, [320,640], [320:640] or [320:16:640] */
static bool take_sizes(struct span *rest)
{
	uint32_t first, last;

	if (!sdp_take(rest, "["))
		return take_pixels(rest, &first);
	if (!take_pixels(rest, &first))
		return false;
	if (sdp_take(rest, ":"))
		return take_pixels(rest, &last) &&
		       (!sdp_take(rest, ":") || take_pixels(rest, &last)) && last > first &&
		       sdp_take(rest, "]");
	do {
		if (!sdp_take(rest, ",") || !take_pixels(rest, &last))
			return false;
	} while (!sdp_take(rest, "]"));
	return true;
}

static bool take_ratio_above(struct span *rest, uint64_t previous, uint64_t *ratio)
{
	return sdp_take_decimal(rest, ratio) && *ratio > previous && *ratio >= MIN_RATIO &&
	       *ratio <= MAX_RATIO;
}

/* [1.2-1.3] */
static bool take_ratio_range(struct span *rest)
{
	uint64_t ratio;

	return sdp_take(rest, "[") && take_ratio_above(rest, 0, &ratio) && sdp_take(rest, "-") &&
	       take_ratio_above(rest, ratio, &ratio) && sdp_take(rest, "]");
}

/* 1.1, [1.0-1.3] or [0.9,1.0,1.1] */
static bool take_sample_ratios(struct span *rest)
{
	const struct span start = *rest;
	uint64_t ratio = 0;

	if (take_ratio_range(rest))
		return true;
	*rest = start;
	if (!sdp_take(rest, "["))
		return take_ratio_above(rest, 0, &ratio);
	do {
		if (!take_ratio_above(rest, ratio, &ratio))
			return false;
	} while (sdp_take(rest, ","));
	return sdp_take(rest, "]");
}

static bool take_preference(struct span *rest)
{
	uint64_t preference;

	return sdp_take_decimal(rest, &preference) && preference <= ONE;
}

/* The grammar may be extended, so an unknown key=value is passed over. */
static bool take_unknown_key(struct span *rest)
{
	if (!sdp_is_token(span_split(rest, '=')))
		return false;
	if (sdp_take(rest, "["))
		return span_split(rest, ']').length;
	while (rest->length && rest->data[0] != ',' && rest->data[0] != ']')
		*rest = span_after(*rest, 1);
	return true;
}

static bool take_key(struct span *rest, unsigned int *seen, struct failure *failure)
{
	static const struct {
		const char *key;
		bool (*take)(struct span *rest);
		const char *expected;
	} keys[] = {
		{ "sar=", take_sample_ratios, "a ratio, or a rising list or range of ratios" },
		{ "par=", take_ratio_range, "a rising range, such as [1.2-1.3]" },
		{ "q=", take_preference, "a number from 0.0 to 1.0" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		if (!sdp_take(rest, keys[i].key))
			continue;
		if (*seen & 1u << i)
			return fail(failure, "a set has %s twice", keys[i].key);
		*seen |= 1u << i;
		return keys[i].take(rest) ||
		       fail(failure, "%s takes %s", keys[i].key, keys[i].expected);
	}
	return take_unknown_key(rest) || fail(failure, "expected key=value after a comma");
}

static bool check_set(struct span set, struct failure *failure)
{
	unsigned int seen = 0;

	if (!sdp_take(&set, "[x=") || !take_sizes(&set) || !sdp_take(&set, ",y=") ||
	    !take_sizes(&set))
		return fail(failure, "expected * or sets such as [x=640,y=480] and "
				     "[x=[320:16:640],y=[240,480]]");
	while (sdp_take(&set, ","))
		if (!take_key(&set, &seen, failure))
			return false;
	return span_is(set, "]") || fail(failure, "a set must end with ] and hold no spaces");
}

/* Checks what follows a direction, up to the next one. */
static bool check_sets(struct span *rest, struct failure *failure)
{
	struct span set = span_next_word(rest);

	if (span_is(set, "*"))
		return true;
	while (check_set(set, failure)) {
		*rest = span_trim(*rest);
		if (!rest->length || rest->data[0] != '[')
			return true;
		set = span_next_word(rest);
	}
	return false;
}

bool sdp_check_imageattr(struct span value, struct failure *failure)
{
	const struct span format = span_next_word(&value);
	bool has_send = false, has_recv = false;

	if (!span_is(format, "*") && !sdp_is_payload_type(format))
		return fail(failure, "expected a payload type up to 127, or *");
	do {
		const struct span direction = span_next_word(&value);

		if (span_is(direction, "send") && !has_send)
			has_send = true;
		else if (span_is(direction, "recv") && !has_recv)
			has_recv = true;
		else
			return fail(failure, "expected send or recv, each at most once");
		if (!check_sets(&value, failure))
			return false;
	} while (value.length);
	return true;
}
