#include "sdp/attributes.h"

#include "sdp/syntax.h"

static bool is_one_of(struct span word, const char *choices)
{
	for (struct span rest = span_of(choices); rest.length;)
		if (span_equal_nocase(word, span_next_word(&rest)))
			return true;
	return false;
}

/* RFC 8285 5: 4096 to 4351 stand for an identifier that is still to be agreed. */
static bool is_extension_id(struct span text)
{
	uint32_t id;

	return span_to_number(text, 10, 4351, &id) && id && (id <= 256 || id >= 4096);
}

bool sdp_check_extmap(struct span value, struct failure *failure)
{
	struct span entry = span_next_word(&value);
	struct span uri = span_next_word(&value);
	const bool has_direction = span_contains(entry, '/');

	if (!is_extension_id(span_split(&entry, '/')))
		return fail(failure, "the identifier must be 1 to 256, or 4096 to 4351");
	if (has_direction && !is_one_of(entry, "sendonly recvonly sendrecv inactive"))
		return fail(failure,
			    "the direction must be sendonly, recvonly, sendrecv or inactive");
	if (!sdp_is_token(span_split(&uri, ':')) || !uri.length)
		return fail(failure, "the extension must be named by a URI, such as "
				     "urn:3gpp:video-orientation");
	return true;
}

bool sdp_check_rtcp_fb(struct span value, struct failure *failure)
{
	const struct span format = span_next_word(&value);
	const struct span type = span_next_word(&value);
	const struct span parameter = span_next_word(&value);
	uint32_t interval_ms;

	if (!span_is(format, "*") && !sdp_is_payload_type(format))
		return fail(failure, "expected a payload type up to 127, or *");
	if (!sdp_is_token(type))
		return fail(failure, "expected a type of feedback, such as nack or ccm");
	if (span_is(type, "trr-int") &&
	    (!span_to_number(parameter, 10, UINT32_MAX, &interval_ms) || value.length))
		return fail(failure, "trr-int takes one number of milliseconds");
	if (span_is(type, "ccm") && !parameter.length)
		return fail(failure, "ccm needs a message, such as fir or tmmbr");
	if (parameter.length && !sdp_is_token(parameter))
		return fail(failure, "the parameter must be a word, such as pli");
	return true;
}

static bool is_payload_type_list(struct span list)
{
	while (span_contains(list, ','))
		if (!sdp_is_payload_type(span_split(&list, ',')))
			return false;
	return sdp_is_payload_type(list);
}

/* Properties that later releases add pass with any value. */
static bool check_bandwidth_property(struct span property, struct failure *failure)
{
	const struct span name = span_split(&property, '=');
	uint64_t number;

	if (!sdp_is_token(name) || !property.length)
		return fail(failure,
			    "expected properties such as MaxSupBw=37, with ; between them");
	if (span_is(name, "IpVer") && !is_one_of(property, "4 6"))
		return fail(failure, "IpVer must be 4 or 6");
	if (is_one_of(name, "MaxSupBw MaxDesBw MinDesBw MinSupBw MaxPRate MinPRate") &&
	    (!sdp_take_decimal(&property, &number) || property.length))
		return fail(failure, "a bandwidth or packet rate must be a number");
	return true;
}

bool sdp_check_bw_info(struct span value, struct failure *failure)
{
	const struct span formats = span_next_word(&value);

	if (!span_is(formats, "*") && !is_payload_type_list(formats))
		return fail(failure, "expected payload types with commas between them, or *");
	if (!sdp_is_token(span_next_word(&value)))
		return fail(failure, "expected a direction: send, recv or sendrecv");
	do {
		if (!check_bandwidth_property(span_trim(span_split(&value, ';')), failure))
			return false;
	} while (value.length);
	return true;
}

bool sdp_check_attributes(const struct sdp *sdp, struct failure *failure)
{
	static const struct {
		const char *name;
		bool (*check)(struct span value, struct failure *failure);
	} checks[] = {
		{ "extmap", sdp_check_extmap },
		{ "imageattr", sdp_check_imageattr },
		{ "rtcp-fb", sdp_check_rtcp_fb },
		{ "bw-info", sdp_check_bw_info },
	};
	struct failure reason;

	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		const struct sdp_attribute *attribute = NULL;

		while ((attribute = sdp_find_attribute(sdp, checks[i].name, attribute)))
			if (!checks[i].check(attribute->value, &reason))
				return sdp_blame_attribute(failure, attribute, reason.text);
	}
	return true;
}
