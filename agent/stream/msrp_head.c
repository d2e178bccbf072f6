#include "stream/msrp_head.h"

#include <ctype.h>
#include <event2/buffer.h>
#include <inttypes.h>

#define START "MSRP "

enum {
	MIN_ID_BYTES = 4,
	STATUS_DIGITS = 3,
	MAX_POSITION_DIGITS = 18,
};

void msrp_head_reset(struct msrp_head *head)
{
	memset(head, 0, offsetof(struct msrp_head, text));
}

static bool all_are(struct span text, int (*is_allowed)(int))
{
	for (size_t i = 0; i < text.length; i++)
		if (!is_allowed((unsigned char)text.data[i]))
			return false;
	return text.length;
}

static int is_id_character(int character)
{
	return isalnum(character) || span_contains(SPAN(".-+%="), character);
}

static bool read_start_line(struct msrp_head *head, struct span line)
{
	struct span word;

	if (!span_equal(span_split(&line, ' '), SPAN("MSRP")))
		return false;
	head->id = span_split(&line, ' ');
	if (head->id.length < MIN_ID_BYTES || head->id.length > MSRP_MAX_ID_BYTES ||
	    !all_are(head->id, is_id_character))
		return false;
	head->is_send = span_equal(line, SPAN("SEND"));
	if (all_are(line, isupper))
		return true;
	word = span_split(&line, ' ');
	return word.length == STATUS_DIGITS && span_to_number(word, 10, 999, &head->status) &&
	       head->status;
}

static const char *read_header(struct msrp_head *head, struct span line)
{
	struct span value = line, name = span_split(&value, ':');
	bool *seen;

	if (name.length == line.length || !all_are(name, isgraph) || !isalpha((uint8_t)*name.data))
		return "MSRP header is malformed";
	if (span_is(name, "Byte-Range"))
		head->byte_range = value;
	if (span_is(name, "To-Path"))
		seen = &head->has_to_path;
	else if (span_is(name, "From-Path"))
		seen = &head->has_from_path;
	else
		return NULL;
	if (*seen || !span_trim(value).length)
		return "MSRP path is empty or given twice";
	*seen = true;
	return NULL;
}

static bool is_end_line(const struct msrp_head *head, struct span line)
{
	const size_t dashes = strlen(MSRP_END_LINE_DASHES);

	return line.length == dashes + head->id.length + 1 &&
	       !memcmp(line.data, MSRP_END_LINE_DASHES, dashes) &&
	       !memcmp(line.data + dashes, head->id.data, head->id.length) &&
	       msrp_is_flag(line.data[line.length - 1]);
}

static enum msrp_head_state broken(const char **fault, const char *text)
{
	*fault = text;
	return MSRP_HEAD_BROKEN;
}

static enum msrp_head_state finish(struct msrp_head *head, struct span line, const char **fault)
{
	if (!head->has_to_path || !head->has_from_path)
		return broken(fault, "MSRP message lacks To-Path or From-Path");
	if (!line.length)
		return head->status ? broken(fault, "MSRP response has a body")
				    : MSRP_HEAD_BEFORE_BODY;
	head->flag = line.data[line.length - 1];
	return MSRP_HEAD_WITHOUT_BODY;
}

static enum msrp_head_state read_line(struct msrp_head *head, const char **fault)
{
	struct span line = { head->text + head->length, head->partial_bytes };

	if (line.length < 2 || memchr(line.data, '\r', line.length) != line.data + line.length - 2)
		return broken(fault, "MSRP line does not end in CRLF");
	line.length -= 2;
	if (!head->length) {
		if (!read_start_line(head, line))
			return broken(fault, "MSRP start line is malformed");
	} else if (!line.length || is_end_line(head, line)) {
		return finish(head, line, fault);
	} else if ((*fault = read_header(head, line))) {
		return MSRP_HEAD_BROKEN;
	}
	head->length += head->partial_bytes;
	head->partial_bytes = 0;
	return MSRP_HEAD_INCOMPLETE;
}

enum msrp_head_state msrp_head_read(struct msrp_head *head, struct evbuffer *input,
				    const char **fault)
{
	enum msrp_head_state state = MSRP_HEAD_INCOMPLETE;

	while (state == MSRP_HEAD_INCOMPLETE && evbuffer_get_length(input)) {
		ev_ssize_t line_feed = evbuffer_search(input, "\n", 1, NULL).pos;
		size_t bytes = line_feed < 0 ? evbuffer_get_length(input) : (size_t)line_feed + 1;
		size_t used = head->length + head->partial_bytes;

		if (bytes > sizeof(head->text) - used)
			return broken(fault, "MSRP headers are longer than 8192 bytes");
		evbuffer_remove(input, head->text + used, bytes);
		head->partial_bytes += bytes;
		/* Another protocol may never send a line end. */
		if (memcmp(head->text, START, MIN(used + bytes, strlen(START))) != 0)
			return broken(fault, "MSRP start line is malformed");
		if (line_feed >= 0)
			state = read_line(head, fault);
	}
	return state;
}

static bool is_position(struct span text)
{
	return text.length <= MAX_POSITION_DIGITS && all_are(text, isdigit);
}

bool msrp_head_range(const struct msrp_head *head, struct msrp_range *range)
{
	/* RFC 4975 7.1.1: without the header, the chunk begins its message. */
	struct span rest = head->byte_range.data ? span_trim(head->byte_range) : SPAN("1-*/*");
	struct span first = span_split(&rest, '-');

	span_split(&rest, '/');
	*range = (struct msrp_range){ .total = rest };
	if (!is_position(first) || !(is_position(rest) || span_is(rest, "*")))
		return false;
	for (size_t i = 0; i < first.length; i++)
		range->first = 10 * range->first + first.data[i] - '0';
	return true;
}

/* RFC 4975 7.2: a response to SEND goes one hop, and names that hop alone. */
static void write_path(const struct msrp_head *head, struct span old, const char *path,
		       struct buffer *out)
{
	struct span new = span_of(path);

	if (head->status && !span_contains(span_trim(old), ' '))
		new = span_next_word(&new);
	buffer_add_char(out, ' ');
	buffer_add(out, new);
}

/* Keeps the session identifier, the transport and any further URI. */
static void write_origin(struct span old, const char *origin, struct buffer *out)
{
	const char *slashes = memmem(old.data, old.length, "://", strlen("://"));

	if (slashes) {
		old = span_after(old, slashes - old.data + strlen("://"));
		while (old.length && !span_contains(SPAN("/; "), *old.data))
			old = span_after(old, 1);
		buffer_printf(out, " %s", origin);
	}
	buffer_add(out, old);
}

static void write_header(const struct msrp_head *head, const struct converter_plan *plan,
			 struct span name, struct span value, struct buffer *out)
{
	bool is_from_path = span_is(name, "From-Path");

	buffer_add(out, name);
	buffer_add_char(out, ':');
	if (*plan->to_path && span_is(name, "To-Path"))
		write_path(head, value, plan->to_path, out);
	else if (*plan->from_path && is_from_path)
		write_path(head, value, plan->from_path, out);
	else if (*plan->from_origin && is_from_path)
		write_origin(value, plan->from_origin, out);
	else
		buffer_add(out, value);
	buffer_add(out, SPAN("\r\n"));
}

void msrp_head_write(const struct msrp_head *head, const struct converter_plan *plan,
		     struct span id, const struct msrp_range *range, struct buffer *out)
{
	struct span rest = span_after((struct span){ head->text, head->length },
				      strlen(START) + head->id.length);

	buffer_add(out, SPAN(START));
	buffer_add(out, id);
	buffer_add(out, span_split(&rest, '\n'));
	buffer_add_char(out, '\n');
	while (rest.length) {
		struct span value = span_split(&rest, '\n'), name = span_split(&value, ':');

		value.length--; /* the CR */
		if (range && span_is(name, "Byte-Range"))
			continue;
		write_header(head, plan, name, value, out);
		if (range && span_is(name, "From-Path"))
			buffer_printf(out, "Byte-Range: %" PRIu64 "-%" PRIu64 "/%.*s\r\n",
				      range->first, range->last, SPAN_ARGS(range->total));
	}
}
