#include "stream/text_format.h"

enum {
	DEFAULT_CHARACTERS_PER_S = 30,
	DEFAULT_GENERATIONS = 2,
	MAX_CHARACTERS_PER_S = 100000,
};

static const struct sdp_format *find_encoding(const struct sdp *sdp, const char *encoding)
{
	for (size_t i = 0; sdp && i < sdp->format_count; i++) {
		const struct sdp_format *format = &sdp->formats[i];

		if (span_is(format->encoding, encoding) && format->clock_rate_hz == TEXT_CLOCK_HZ)
			return format;
	}
	return NULL;
}

static uint32_t read_characters_per_s(struct span parameters)
{
	while (parameters.length) {
		struct span value = span_split(&parameters, ';');
		uint32_t rate;

		if (span_is(span_trim(span_split(&value, '=')), "cps") &&
		    span_to_number(span_trim(value), 10, UINT32_MAX, &rate) && rate)
			return MIN(rate, MAX_CHARACTERS_PER_S);
	}
	return DEFAULT_CHARACTERS_PER_S;
}

/* The parameters of red list one payload type for each block, as in 98/98/98. */
static uint8_t read_generations(struct span parameters)
{
	size_t slashes = 0;

	for (size_t i = 0; i < parameters.length; i++)
		slashes += parameters.data[i] == '/';
	return parameters.length ? MIN(slashes, TEXT_MAX_GENERATIONS) : DEFAULT_GENERATIONS;
}

void text_format_read(const struct sdp *sdp, struct text_format *format)
{
	const struct sdp_format *t140 = find_encoding(sdp, "t140");
	const struct sdp_format *red = find_encoding(sdp, "red");

	memset(format, 0, sizeof(*format));
	if (!t140)
		return;
	format->has_t140 = true;
	format->t140_type = t140->payload_type;
	format->characters_per_s = read_characters_per_s(t140->fmtp);
	if (!red)
		return;
	format->has_red = true;
	format->red_type = red->payload_type;
	format->generations = read_generations(red->fmtp);
}

/* RFC 3629 4 */
size_t utf8_character_bytes(const uint8_t *text, size_t bytes)
{
	const uint8_t first = text[0];
	const size_t length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
	uint8_t low = first == 0xe0 ? 0xa0 : first == 0xf0 ? 0x90 : 0x80;
	uint8_t high = first == 0xed ? 0x9f : first == 0xf4 ? 0x8f : 0xbf;

	if (first < 0x80)
		return 1;
	if (first < 0xc2 || first > 0xf4)
		return 0;
	for (size_t i = 1; i < MIN(length, bytes); i++) {
		if (text[i] < low || text[i] > high)
			return 0;
		low = 0x80;
		high = 0xbf;
	}
	return length;
}
