/* Prints a tree. A node's shape says how, so the encoder needs no grammar. */
#include "h248/codec.h"

struct printer {
	struct buffer *out;
	uint32_t version;
	bool pretty;
	unsigned int depth;
};

/* Decoders that tokenize before they parse, as Erlang's does, refuse these as bare values. */
/* clang-format off */
static const enum h248_token reserved_words[] = {
	H248_DELETE, H248_DIGIT_MAP, H248_EVENT_BUFFER, H248_MEDIA, H248_MODEM, H248_MUX,
	H248_OBSERVED_EVENTS, H248_PACKAGES, H248_SIGNALS, H248_STATISTICS, H248_NO_TOKEN
};

static const enum h248_token reserved_in_version_3[] = {
	H248_AND_LOGIC, H248_BOTHWAY, H248_BUFFER, H248_CONTEXT_ATTR, H248_CONTEXT_LIST,
	H248_EMERGENCY, H248_EMERGENCY_OFF, H248_EMERGENCY_VALUE, H248_EXTERNAL, H248_IEPS,
	H248_IMMEDIATE_NOTIFY, H248_INTERNAL, H248_INTERSIGNAL, H248_ISOLATE, H248_ITERATION,
	H248_MODE, H248_MODIFY, H248_MOVE, H248_NEVER_NOTIFY, H248_NX64K, H248_ONEWAY,
	H248_ONEWAY_BOTH, H248_ONEWAY_EXTERNAL, H248_OR_LOGIC, H248_PRIORITY,
	H248_REGULATED_NOTIFY, H248_RESERVED_GROUP, H248_RESERVED_VALUE, H248_RESET_EVENTS,
	H248_SEGMENT, H248_SEGMENTATION_COMPLETE, H248_SERVICE_CHANGE_INC, H248_SERVICE_STATES,
	H248_SUBTRACT, H248_TOPOLOGY, H248_NO_TOKEN
};
/* clang-format on */

static void print_node(struct printer *printer, const struct h248_node *node);

static void put(struct printer *printer, char character)
{
	buffer_add_char(printer->out, character);
}

static void put_space(struct printer *printer)
{
	if (printer->pretty)
		put(printer, ' ');
}

static void put_indent(struct printer *printer)
{
	for (unsigned int i = 0; printer->pretty && i < printer->depth; i++)
		buffer_add(printer->out, SPAN("  "));
}

static void put_line(struct printer *printer)
{
	if (printer->pretty)
		put(printer, '\n');
	put_indent(printer);
}

static void put_comma(struct printer *printer)
{
	put(printer, ',');
	put_space(printer);
}

static void put_token(struct printer *printer, enum h248_token token)
{
	/* Decoders disagree on the long spellings of these two. */
	const bool disputed =
		token == H248_ITERATION || (token == H248_EMERGENCY_OFF && printer->version < 3);

	buffer_add(printer->out, h248_token_spelling(token, printer->pretty && !disputed));
}

static void put_relation(struct printer *printer, enum h248_relation relation)
{
	static const char signs[H248_RANGE + 1] = {
		[H248_GREATER] = '>',
		[H248_LESS] = '<',
		[H248_UNEQUAL] = '#',
	};

	put_space(printer);
	put(printer, signs[relation] ? signs[relation] : '=');
	put_space(printer);
}

static void put_quoted(struct printer *printer, struct span text)
{
	put(printer, '"');
	for (size_t i = 0; i < text.length; i++)
		put(printer, h248_quotable(text.data[i]));
	put(printer, '"');
}

static bool needs_quotes(struct span value, uint32_t version)
{
	if (!value.length || h248_word_length(value) != value.length)
		return true;
	if (value.data[0] >= '0' && value.data[0] <= '9')
		return version >= 3 && h248_is_time_stamp(value);
	while (value.length > 2 && (span_is((struct span){ value.data, 2 }, "O-") ||
				    span_is((struct span){ value.data, 2 }, "W-")))
		value = span_after(value, 2);
	return h248_token_among(value, reserved_words) ||
	       (version >= 3 && h248_token_among(value, reserved_in_version_3));
}

/* The grammar's VALUE, which alone may be quoted. */
static void print_value(struct printer *printer, const struct h248_node *node)
{
	if (node->flags & H248_NUMBERED)
		buffer_add_number(printer->out, node->number);
	else if ((node->flags & H248_QUOTED) || needs_quotes(node->value, printer->version))
		put_quoted(printer, node->value);
	else
		buffer_add(printer->out, node->value);
}

static void print_values(struct printer *printer, const struct h248_node *item)
{
	put(printer, item->relation == H248_ALTERNATIVES ? '{' : '[');
	h248_for_each(value, item) {
		print_value(printer, value);
		if (value->next && item->relation == H248_RANGE)
			put(printer, ':');
		else if (value->next)
			put_comma(printer);
	}
	put(printer, item->relation == H248_ALTERNATIVES ? '}' : ']');
}

/* The grammar has no way to write these descriptors empty, so they are then left out. */
static bool is_printed(const struct h248_node *node, const struct h248_node *parent)
{
	switch (node->token) {
	case H248_TIME_STAMP:
		return parent->token != H248_ITEM;
	case H248_STREAM:
		if (parent->token != H248_MEDIA)
			return true;
		h248_for_each(child, node)
			if (is_printed(child, node))
				return true;
		return false;
	case H248_LOCAL_CONTROL:
	case H248_TERMINATION_STATE:
	case H248_SERVICES:
		return node->child;
	default:
		return true;
	}
}

static void open_braces(struct printer *printer, const struct h248_node *node)
{
	if (node->relation != H248_ALTERNATIVES)
		put_space(printer);
	put(printer, '{');
}

static void print_children(struct printer *printer, const struct h248_node *node)
{
	bool opened = false;

	printer->depth++;
	h248_for_each(child, node) {
		if (!is_printed(child, node))
			continue;
		if (opened)
			put(printer, ',');
		else
			open_braces(printer, node);
		opened = true;
		put_line(printer);
		print_node(printer, child);
	}
	printer->depth--;
	if (opened) {
		put_line(printer);
		put(printer, '}');
	} else if ((node->flags & H248_BRACED) || node->token == H248_AUDIT ||
		   node->token == H248_PENDING) {
		open_braces(printer, node);
		put(printer, '}');
	}
}

static void print_item(struct printer *printer, const struct h248_node *item)
{
	if (item->child && item->child->token == H248_TIME_STAMP) {
		buffer_add(printer->out, item->child->value);
		put(printer, ':');
	}
	buffer_add(printer->out, item->name);
	if (item->relation == H248_BARE) {
		print_children(printer, item);
		return;
	}
	put_relation(printer, item->relation);
	if (item->relation >= H248_SUBLIST)
		print_values(printer, item);
	else
		print_value(printer, item);
}

/* A termination id, a package, a time stamp, or what an acknowledgement lists. */
static void print_word(struct printer *printer, const struct h248_node *node)
{
	if (node->flags & H248_NUMBERED)
		buffer_add_number(printer->out, node->number);
	else
		buffer_add(printer->out, node->value);
	h248_for_each(bound, node) {
		buffer_add_number(printer->out, bound->number);
		if (bound->next)
			put(printer, '-');
	}
}

static void print_triple(struct printer *printer, const struct h248_node *triple)
{
	h248_for_each(child, triple) {
		if (child->token != H248_VALUE)
			continue;
		buffer_add(printer->out, child->value);
		put_comma(printer);
	}
	put_token(printer, triple->keyword);
	h248_for_each(child, triple) {
		if (child->token == H248_VALUE)
			continue;
		put_comma(printer);
		print_node(printer, child);
	}
}

static void print_sdp(struct printer *printer, const struct h248_node *node)
{
	struct span rest = node->value;

	open_braces(printer, node);
	if (rest.length) {
		const char last = rest.data[rest.length - 1];

		put(printer, '\n');
		while (span_contains(rest, '}')) {
			buffer_add(printer->out, span_split(&rest, '}'));
			buffer_add(printer->out, SPAN("\\}"));
		}
		buffer_add(printer->out, rest);
		if (last != '\n' && last != '\r')
			put(printer, '\n');
		put_indent(printer);
	}
	put(printer, '}');
}

static void print_digit_map(struct printer *printer, const struct h248_node *node)
{
	if (node->name.length || node->value.length)
		put_relation(printer, H248_EQUAL);
	buffer_add(printer->out, node->name);
	if (!node->value.length)
		return;
	put(printer, '{');
	buffer_add(printer->out, node->value);
	put(printer, '}');
}

static void print_error(struct printer *printer, const struct h248_node *error)
{
	put_relation(printer, H248_EQUAL);
	buffer_add_number(printer->out, error->number);
	open_braces(printer, error);
	if (error->value.length || (error->flags & H248_QUOTED))
		put_quoted(printer, error->value);
	put(printer, '}');
}

/* The character that stands for the node's number, or '\0'. */
static char wildcard_of(const struct h248_node *node)
{
	switch (node->token) {
	case H248_CONTEXT:
		if (node->number == H248_CONTEXT_NULL)
			return '-';
		if (node->number == H248_CONTEXT_CHOOSE)
			return '$';
		return node->number == H248_CONTEXT_ALL ? '*' : '\0';
	case H248_EVENTS:
	case H248_OBSERVED_EVENTS:
	case H248_REQUEST_ID:
		return node->number == H248_REQUEST_ALL ? '*' : '\0';
	default:
		return '\0';
	}
}

static void print_number(struct printer *printer, const struct h248_node *node)
{
	const char wildcard = wildcard_of(node);

	put_relation(printer, H248_EQUAL);
	if (wildcard)
		put(printer, wildcard);
	else
		buffer_add_number(printer->out, node->number);
	if (node->value.length) {
		put(printer, '/');
		buffer_add(printer->out, node->value);
	}
	if (node->keyword == H248_SEGMENTATION_COMPLETE) {
		put(printer, '/');
		put_token(printer, node->keyword);
	}
}

static void print_argument(struct printer *printer, const struct h248_node *node)
{
	if (node->flags & H248_NUMBERED) {
		/* An empty list of events has no RequestID. */
		if (node->child ||
		    (node->token != H248_EVENTS && node->token != H248_OBSERVED_EVENTS))
			print_number(printer, node);
	} else if (node->keyword) {
		put_relation(printer, node->relation);
		put_token(printer, node->keyword);
	} else if (node->token == H248_REASON) {
		put_relation(printer, H248_EQUAL);
		print_value(printer, node);
	} else if (node->token == H248_MODEM && node->relation == H248_SUBLIST) {
		buffer_add(printer->out, node->value);
	} else if (node->value.length || node->relation == H248_ALTERNATIVES) {
		put_relation(printer, H248_EQUAL);
		buffer_add(printer->out, node->value);
	}
}

static void print_keyword_node(struct printer *printer, const struct h248_node *node)
{
	if (node->flags & H248_OPTIONAL)
		buffer_add(printer->out, SPAN("O-"));
	if (node->flags & H248_WILDCARD_REPLY)
		buffer_add(printer->out, SPAN("W-"));
	put_token(printer, node->token);
	if (node->token == H248_LOCAL || node->token == H248_REMOTE) {
		print_sdp(printer, node);
	} else if (node->token == H248_ERROR) {
		print_error(printer, node);
	} else if (node->token == H248_DIGIT_MAP) {
		print_digit_map(printer, node);
	} else {
		print_argument(printer, node);
		print_children(printer, node);
	}
}

static void print_node(struct printer *printer, const struct h248_node *node)
{
	if (node->token == H248_ITEM)
		print_item(printer, node);
	else if (node->token == H248_VALUE || node->token == H248_TIME_STAMP)
		print_word(printer, node);
	else if (node->token == H248_TRIPLE)
		print_triple(printer, node);
	else
		print_keyword_node(printer, node);
}

void h248_encode_header(struct buffer *out, uint32_t version, struct span mid,
			enum h248_style style)
{
	buffer_add(out, h248_token_spelling(H248_MEGACO, style == H248_PRETTY));
	buffer_add_char(out, '/');
	buffer_add_number(out, version);
	buffer_add_char(out, ' ');
	buffer_add(out, mid);
	buffer_add_char(out, '\n');
}

void h248_encode_node(struct buffer *out, const struct h248_node *node, uint32_t version,
		      enum h248_style style)
{
	struct printer printer = { .out = out, .version = version, .pretty = style == H248_PRETTY };

	print_node(&printer, node);
	/* A segment reply ends in a word: white space must part it from what follows, if anything.
	 */
	if (node->token == H248_SEGMENT ? node->next != NULL : printer.pretty)
		put(&printer, '\n');
}

void h248_encode(struct buffer *out, const struct h248_message *message, enum h248_style style)
{
	if (message->authentication.length) {
		buffer_add(out, h248_token_spelling(H248_AUTHENTICATION, style == H248_PRETTY));
		buffer_add_char(out, '=');
		buffer_add(out, message->authentication);
		buffer_add_char(out, '\n');
	}
	h248_encode_header(out, message->version, message->mid, style);
	h248_for_each(node, &message->body)
		h248_encode_node(out, node, message->version, style);
}
