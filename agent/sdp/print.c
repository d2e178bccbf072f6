/* struct sdp to text. */
#include "sdp/syntax.h"

#define LINE_END SPAN("\r\n")

static void add_or_dash(struct buffer *out, struct span text)
{
	buffer_add(out, text.length ? text : SPAN("-"));
}

static void add_address(struct buffer *out, const struct sdp_address *address)
{
	if (address->presence == SDP_GIVEN) {
		buffer_add(out,
			   ip_address_is_ipv4(&address->ip) ? SPAN("IN IP4 ") : SPAN("IN IP6 "));
		buffer_add(out, span_of(ip_address_text(&address->ip).text));
	} else if (address->family == AF_UNSPEC) {
		buffer_add(out, SPAN("IN $ $"));
	} else {
		buffer_add(out, address->family == AF_INET ? SPAN("IN IP4 $") : SPAN("IN IP6 $"));
	}
}

static void add_number(struct buffer *out, enum sdp_presence presence, uint32_t number)
{
	if (presence == SDP_GIVEN)
		buffer_add_number(out, number);
	else
		buffer_add_char(out, presence == SDP_CHOOSE ? '$' : '-');
}

static void add_format_name(struct buffer *out, const struct sdp_format *format)
{
	if (format->payload_type == SDP_NO_PAYLOAD_TYPE)
		add_or_dash(out, format->name);
	else
		buffer_add_number(out, format->payload_type);
}

/* A `$` in o=, s= or t= asks the gateway for a value, so such a line is not echoed. */
static bool is_echoed(struct span value)
{
	while (value.length) {
		if (span_is(span_next_word(&value), "$"))
			return false;
		if (!value.length)
			return true;
	}
	return false;
}

static void print_origin(const struct sdp *sdp, struct buffer *out)
{
	buffer_add(out, SPAN("o="));
	if (is_echoed(sdp->origin)) {
		buffer_add(out, sdp->origin);
	} else if (sdp->address.presence == SDP_GIVEN) {
		buffer_add(out, SPAN("- 0 0 "));
		add_address(out, &sdp->address);
	} else {
		buffer_add(out, SPAN("- 0 0 IN IP4 0.0.0.0"));
	}
	buffer_add(out, LINE_END);
}

static void print_line(struct buffer *out, struct span type, struct span given,
		       struct span supplied)
{
	buffer_add(out, type);
	buffer_add(out, is_echoed(given) ? given : supplied);
	buffer_add(out, LINE_END);
}

static void print_bandwidths(const struct sdp *sdp, bool session_level, struct buffer *out)
{
	for (enum sdp_bandwidth_type type = 0; type < SDP_BANDWIDTH_TYPES; type++) {
		const struct sdp_bandwidth *bandwidth = &sdp->bandwidths[type];

		if (bandwidth->presence == SDP_ABSENT ||
		    (bandwidth->session_level || !sdp->media.length) != session_level)
			continue;
		buffer_add(out, SPAN("b="));
		buffer_add(out, span_of(sdp_bandwidth_name(type)));
		buffer_add_char(out, ':');
		add_number(out, bandwidth->presence, bandwidth->value);
		buffer_add(out, LINE_END);
	}
}

static void print_media(const struct sdp *sdp, struct buffer *out)
{
	buffer_add(out, SPAN("m="));
	buffer_add(out, sdp->media);
	buffer_add_char(out, ' ');
	add_number(out, sdp->port.presence, sdp->port.number);
	buffer_add_char(out, ' ');
	add_or_dash(out, sdp->protocol);
	for (size_t i = 0; i < sdp->format_count; i++) {
		buffer_add_char(out, ' ');
		add_format_name(out, &sdp->formats[i]);
	}
	buffer_add(out, sdp->format_count ? LINE_END : SPAN(" -\r\n"));
}

static void print_format(const struct sdp_format *format, struct buffer *out)
{
	if (format->has_rtpmap) {
		buffer_add(out, SPAN("a=rtpmap:"));
		add_format_name(out, format);
		buffer_add_char(out, ' ');
		buffer_add(out, format->encoding);
		buffer_add_char(out, '/');
		buffer_add_number(out, format->clock_rate_hz);
		if (format->has_channels || format->channels > 1) {
			buffer_add_char(out, '/');
			buffer_add_number(out, format->channels);
		}
		buffer_add(out, LINE_END);
	}
	if (format->fmtp.length) {
		buffer_add(out, SPAN("a=fmtp:"));
		add_format_name(out, format);
		buffer_add_char(out, ' ');
		buffer_add(out, format->fmtp);
		buffer_add(out, LINE_END);
	}
}

static void print_rtcp(const struct sdp *sdp, struct buffer *out)
{
	if (sdp->rtcp_port.presence != SDP_ABSENT) {
		buffer_add(out, SPAN("a=rtcp:"));
		add_number(out, sdp->rtcp_port.presence, sdp->rtcp_port.number);
		if (sdp->rtcp_address.presence != SDP_ABSENT) {
			buffer_add_char(out, ' ');
			add_address(out, &sdp->rtcp_address);
		}
		buffer_add(out, LINE_END);
	}
	if (sdp->rtcp_mux)
		buffer_add(out, SPAN("a=rtcp-mux\r\n"));
}

static bool describes_unlisted_format(const struct sdp *sdp, const struct sdp_attribute *attribute)
{
	static const char *const names[] = { "rtpmap", "fmtp", "rtcp-fb", "imageattr" };
	struct span rest = attribute->value;
	uint32_t payload_type;

	if (!span_to_number(span_next_word(&rest), 10, SDP_MAX_PAYLOAD_TYPE, &payload_type))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (span_is(attribute->name, names[i]))
			return !sdp_find_format(sdp, payload_type);
	return false;
}

static void print_attributes(const struct sdp *sdp, bool session_level, struct buffer *out)
{
	for (size_t i = 0; i < sdp->attribute_count; i++) {
		const struct sdp_attribute *attribute = &sdp->attributes[i];

		if (attribute->session_level != session_level ||
		    describes_unlisted_format(sdp, attribute))
			continue;
		buffer_add(out, SPAN("a="));
		buffer_add(out, attribute->name);
		if (attribute->value.length)
			buffer_add_char(out, ':');
		buffer_add(out, attribute->value);
		buffer_add(out, LINE_END);
	}
}

void sdp_print(const struct sdp *sdp, struct buffer *out)
{
	buffer_add(out, SPAN("v=0\r\n"));
	print_origin(sdp, out);
	print_line(out, SPAN("s="), sdp->session_name, SPAN("-"));
	if (sdp->address.presence != SDP_ABSENT) {
		buffer_add(out, SPAN("c="));
		add_address(out, &sdp->address);
		buffer_add(out, LINE_END);
	}
	print_bandwidths(sdp, true, out);
	print_line(out, SPAN("t="), sdp->timing, SPAN("0 0"));
	print_attributes(sdp, true, out);

	if (sdp->media.length)
		print_media(sdp, out);
	print_bandwidths(sdp, false, out);
	for (size_t i = 0; i < sdp->format_count; i++)
		print_format(&sdp->formats[i], out);
	print_rtcp(sdp, out);
	print_attributes(sdp, false, out);
}
