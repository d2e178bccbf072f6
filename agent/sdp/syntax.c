#include "sdp/syntax.h"

#include <ctype.h>

enum {
	QUOTED_LENGTH = 80,
};

bool sdp_take(struct span *rest, const char *literal)
{
	const size_t length = strlen(literal);

	if (length > rest->length || !span_is((struct span){ rest->data, length }, literal))
		return false;
	*rest = span_after(*rest, length);
	return true;
}

static struct span leading_digits(struct span text)
{
	struct span digits = { text.data, 0 };

	while (digits.length < text.length && isdigit((unsigned char)text.data[digits.length]))
		digits.length++;
	return digits;
}

bool sdp_take_number(struct span *rest, uint32_t min, uint32_t max, uint32_t *number)
{
	const struct span digits = leading_digits(*rest);

	if (!span_to_number(digits, 10, max, number) || *number < min)
		return false;
	*rest = span_after(*rest, digits.length);
	return true;
}

bool sdp_take_decimal(struct span *rest, uint64_t *ten_thousandths)
{
	struct span after = *rest;
	uint32_t whole;

	if (!sdp_take_number(&after, 0, UINT32_MAX, &whole))
		return false;

	uint64_t value = whole;
	const bool has_point = sdp_take(&after, ".");
	const struct span fraction = leading_digits(after);

	if (has_point && !fraction.length)
		return false;
	for (size_t i = 0; i < 4; i++)
		value = value * 10 + (i < fraction.length ? fraction.data[i] - '0' : 0);
	*ten_thousandths = value;
	*rest = span_after(after, fraction.length);
	return true;
}

const char *sdp_bandwidth_name(enum sdp_bandwidth_type type)
{
	static const char *const names[SDP_BANDWIDTH_TYPES] = {
		[SDP_BANDWIDTH_AS] = "AS",
		[SDP_BANDWIDTH_RS] = "RS",
		[SDP_BANDWIDTH_RR] = "RR",
		[SDP_BANDWIDTH_TIAS] = "TIAS",
	};

	return names[type];
}

bool sdp_is_token(struct span text)
{
	for (size_t i = 0; i < text.length; i++) {
		const unsigned char character = text.data[i];

		if (character <= ' ' || character > '~' || strchr("\"(),/:;<=>?@[\\]", character))
			return false;
	}
	return text.length;
}

bool sdp_is_payload_type(struct span text)
{
	uint32_t number;

	return span_to_number(text, 10, SDP_MAX_PAYLOAD_TYPE, &number);
}

/*
 * A key may also sit inside a=acap, in lines that have run together, or in the folded tail of a
 * line, so this looks anywhere and distrusts whatever does not start like SDP.
 */
static bool may_hold_key(struct span line)
{
	static const char *const marks[] = { "crypto", "inline:", "ice-pwd", "key-mgmt", "k=" };

	if (line.length < 2 || line.data[1] != '=')
		return true;
	for (; line.length; line = span_after(line, 1))
		for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
			if (sdp_take(&line, marks[i]))
				return true;
	return false;
}

bool sdp_blame_line(struct failure *failure, uint32_t number, struct span line, const char *reason)
{
	struct span quoted = { line.data, 0 };

	line.length = MIN(line.length, QUOTED_LENGTH + 1);
	if (may_hold_key(line))
		return fail(failure, "SDP line %u: %s", number, reason);
	while (quoted.length < MIN(line.length, QUOTED_LENGTH) &&
	       isprint((unsigned char)line.data[quoted.length]))
		quoted.length++;
	return fail(failure, "SDP line %u (%.*s%s): %s", number, SPAN_ARGS(quoted),
		    quoted.length < line.length ? "..." : "", reason);
}

bool sdp_blame_attribute(struct failure *failure, const struct sdp_attribute *attribute,
			 const char *reason)
{
	char text[2 * SDP_MAX_LINE_LENGTH];
	struct buffer line = BUFFER_ON(text);

	buffer_printf(&line, "a=%.*s:%.*s", SPAN_ARGS(attribute->name),
		      SPAN_ARGS(attribute->value));
	return sdp_blame_line(failure, attribute->line, buffer_span(&line), reason);
}
