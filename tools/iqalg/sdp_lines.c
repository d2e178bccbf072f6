#include "sdp_lines.h"

bool line_next(struct span *rest, struct line *line)
{
	struct span text = SPAN("");

	while (!text.length) {
		if (!rest->length)
			return false;
		text = span_split(rest, '\n');
		while (text.length && text.data[text.length - 1] == '\r')
			text.length--;
		if (!span_trim(text).length)
			text.length = 0;
	}
	*line = (struct line){ .text = text, .type = text.data[0], .value = span_after(text, 2) };
	if (line->type == 'a' || line->type == 'b')
		line->name = span_trim(span_split(&line->value, ':'));
	line->value = span_trim(line->value);
	return true;
}

void line_write(struct buffer *out, struct span text)
{
	buffer_add(out, text);
	buffer_add(out, SPAN("\r\n"));
}

void line_write_attribute(struct buffer *out, const char *name, struct span value)
{
	buffer_add(out, SPAN("a="));
	buffer_add(out, span_of(name));
	if (value.length)
		buffer_add_char(out, ':');
	line_write(out, value);
}

bool line_is_among(const struct line *line, const char *const *names)
{
	while (line->type == 'a' && *names) {
		if (span_is(line->name, *names++))
			return true;
	}
	return false;
}

/* A line that the parser would read otherwise than line_next() could slip past the rewriting. */
static bool is_well_formed(const struct line *line)
{
	return line->type >= 'a' && line->type <= 'z' && line->text.length >= 2 &&
	       line->text.data[1] == '=' && !span_contains(line->text, '\r') &&
	       !span_contains(line->text, '\0');
}

bool sections_cut(struct span text, struct sections *sections, struct failure *failure)
{
	struct span rest = text, *current = &sections->session;
	unsigned int number = 0;
	struct line line;

	*sections = (struct sections){ .session = text };
	if (text.length > NEGOTIATION_MAX_SDP_BYTES)
		return fail(failure, "the SDP is longer than %d bytes", NEGOTIATION_MAX_SDP_BYTES);
	while (line_next(&rest, &line)) {
		if (!is_well_formed(&line))
			return fail(failure, "SDP line %u: expected a letter, = and text",
				    number + 1);
		if ((line.type == 'v') != !number++)
			return fail(failure,
				    "the SDP must have v=0 as its first line, and only there");
		if (line.type != 'm')
			continue;
		if (sections->count == NEGOTIATION_MAX_STREAMS)
			return fail(failure, "the SDP has more than %d m= lines",
				    NEGOTIATION_MAX_STREAMS);
		current->length = line.text.data - current->data;
		current = &sections->media[sections->count++];
		*current = span_after(text, line.text.data - text.data);
	}
	return sections->count || fail(failure, "the SDP has no m= line");
}

/* A browser sends more of these than a description holds, and they only pass through. */
static bool is_bulk(const struct line *line)
{
	static const char *const names[] = { "rtcp-fb", "ssrc", "extmap", NULL };

	return line_is_among(line, names) &&
	       !memmem(line->value.data, line->value.length, "ecn", 3);
}

bool section_read(const struct sections *sections, size_t index, struct section *section,
		  struct failure *failure)
{
	struct buffer text = BUFFER_ON(section->text);
	struct failure reason;
	struct line line;

	buffer_add(&text, sections->session);
	for (struct span rest = sections->media[index]; line_next(&rest, &line);) {
		if (is_bulk(&line))
			continue;
		buffer_add(&text, line.text);
		buffer_add_char(&text, '\n');
	}
	section->length = text.length;
	if (!sdp_parse(buffer_span(&text), &section->sdp, &reason))
		return fail(failure, "%s", reason.text);

	const struct sdp *sdp = &section->sdp;

	if (sdp->port.presence != SDP_GIVEN || (sdp->port.number && !sdp->format_count))
		return fail(failure, "expected media, port, protocol and formats");
	return !sdp->port.number || sdp->address.presence == SDP_GIVEN ||
	       fail(failure, "no c= line gives its address");
}

void section_wipe(struct section *section)
{
	explicit_bzero(section->text, section->length);
}

const struct sdp_attribute *section_find(const struct sdp *sdp, const char *name)
{
	const struct sdp_attribute *first = sdp_find_attribute(sdp, name, NULL), *found = first;

	while (found && found->session_level)
		found = sdp_find_attribute(sdp, name, found);
	return found ?: first;
}

struct span section_value(const struct sdp *sdp, const char *name)
{
	const struct sdp_attribute *attribute = section_find(sdp, name);

	return attribute ? attribute->value : SPAN("");
}

void section_copy(const struct sdp *sdp, const char *name, size_t limit, struct buffer *out)
{
	for (const struct sdp_attribute *attribute = section_find(sdp, name); attribute && limit--;
	     attribute = sdp_find_attribute(sdp, name, attribute))
		line_write_attribute(out, name, attribute->value);
}

void line_write_address(struct buffer *out, const struct ip_address *ip)
{
	buffer_add(out, ip_address_family(ip) == AF_INET ? SPAN("IN IP4 ") : SPAN("IN IP6 "));
	line_write(out, span_of(ip_address_text(ip).text));
}

bool line_is_ice(const struct line *line)
{
	static const char *const names[] = { "candidate", "remote-candidates", "end-of-candidates",
					     NULL };

	return line_is_among(line, names) || (line->type == 'a' && line->name.length > 4 &&
					      span_is((struct span){ line->name.data, 4 }, "ice-"));
}
