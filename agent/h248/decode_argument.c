#include "h248/decode_argument.h"

#include "base/buffer.h"

enum {
	MAX_ERROR_CODE = 9999
};

static bool set_number(struct h248_node *node, uint32_t number)
{
	node->number = number;
	node->flags |= H248_NUMBERED;
	return true;
}

static bool decode_number(struct scanner *scanner, uint32_t max, struct h248_node *node)
{
	uint32_t number;

	return scan_expect(scanner, '=') && scan_number(scanner, max, &number) &&
	       set_number(node, number);
}

static bool decode_segmented_id(struct scanner *scanner, struct h248_node *node)
{
	if (!scan_expect(scanner, '='))
		return false;

	const struct span word = scan_word(scanner);
	struct span rest = word;
	const struct span id = span_split(&rest, '/');
	uint32_t number;

	if (!span_to_number(id, 10, UINT32_MAX, &number))
		return scan_expected(scanner, word.data, "a transaction id");
	set_number(node, number);
	if (id.length == word.length && node->token == H248_REPLY)
		return true;

	const bool is_last = span_contains(rest, '/');

	node->value = span_split(&rest, '/');
	node->keyword = is_last ? H248_SEGMENTATION_COMPLETE : H248_NO_TOKEN;
	if (!span_to_number(node->value, 10, UINT16_MAX, &number) ||
	    (is_last && !h248_token_is(rest, H248_SEGMENTATION_COMPLETE)))
		return scan_expected(scanner, word.data, "transaction/segment, and perhaps /END");
	return true;
}

/* The reserved numbers are refused: 4294967295 must not come to mean every context. */
static bool decode_context_id(struct scanner *scanner, struct h248_node *node)
{
	if (!scan_expect(scanner, '='))
		return false;

	const struct span word = scan_word(scanner);
	uint32_t number;

	if (span_equal(word, SPAN("$")))
		return set_number(node, H248_CONTEXT_CHOOSE);
	if (span_equal(word, SPAN("-")))
		return set_number(node, H248_CONTEXT_NULL);
	if (span_equal(word, SPAN("*")))
		return set_number(node, H248_CONTEXT_ALL);
	if (span_to_number(word, 10, H248_CONTEXT_CHOOSE - 1, &number) && number)
		return set_number(node, number);
	return scan_expected(scanner, word.data, "a context id: 1 to 4294967293, -, $ or *");
}

static bool decode_request_id(struct scanner *scanner, struct h248_node *node)
{
	uint32_t number = H248_REQUEST_ALL;

	return scan_expect(scanner, '=') &&
	       (scan_accept(scanner, '*') || scan_number(scanner, UINT32_MAX, &number)) &&
	       set_number(node, number);
}

static bool decode_word_or_list(struct scanner *scanner, const char *expected,
				struct h248_node *node)
{
	if (scan_peek(scanner) != '[')
		return scan_required_word(scanner, expected, &node->value);
	node->relation = H248_SUBLIST;
	return scan_word_list(scanner, expected, &node->value);
}

static bool decode_terminations(struct scanner *scanner, const struct h248_rule *rule,
				struct h248_node *node)
{
	if (!scan_expect(scanner, '=') || !decode_word_or_list(scanner, "a termination id", node))
		return false;
	if ((rule->flags & RULE_MAY_LIST_CONTEXT) && h248_token_is(node->value, H248_CONTEXT) &&
	    scan_peek(scanner) == '{') {
		node->keyword = H248_CONTEXT;
		node->value = (struct span){ 0 };
	}
	return true;
}

static enum h248_relation accept_inequality(struct scanner *scanner)
{
	if (scan_accept(scanner, '#'))
		return H248_UNEQUAL;
	if (scan_accept(scanner, '>'))
		return H248_GREATER;
	return scan_accept(scanner, '<') ? H248_LESS : H248_BARE;
}

static bool expected_one_of(struct scanner *scanner, const char *place,
			    const enum h248_token *keywords)
{
	char text[128];
	struct buffer list = BUFFER_ON(text);

	for (; *keywords; keywords++) {
		if (list.length)
			buffer_add(&list, keywords[1] ? SPAN(", ") : SPAN(" or "));
		buffer_add(&list, h248_token_spelling(*keywords, true));
	}
	return scan_expected(scanner, place, text);
}

static bool decode_keyword(struct scanner *scanner, const struct h248_rule *rule,
			   struct h248_node *node)
{
	const struct span word = scan_word(scanner);

	node->keyword = h248_token_among(word, rule->keywords);
	if (node->keyword)
		return true;
	if (!(rule->flags & RULE_MAY_BE_EXTENDED) || !h248_is_extension(word))
		return expected_one_of(scanner, word.data, rule->keywords);
	node->value = word;
	return true;
}

static bool decode_choice(struct scanner *scanner, const struct h248_rule *rule,
			  struct h248_node *node)
{
	if (rule->flags & RULE_MAY_COMPARE)
		node->relation = accept_inequality(scanner);
	return (node->relation != H248_BARE || scan_expect(scanner, '=')) &&
	       decode_keyword(scanner, rule, node);
}

static bool add_value(struct scanner *scanner, struct h248_node *list)
{
	return scan_value(scanner, h248_add(scanner->arena, list, H248_VALUE));
}

static bool decode_values(struct scanner *scanner, enum h248_relation relation, char closing,
			  struct h248_node *node)
{
	node->relation = relation;
	if (!add_value(scanner, node))
		return false;
	if (relation == H248_SUBLIST && scan_accept(scanner, ':')) {
		node->relation = H248_RANGE;
		return add_value(scanner, node) && scan_expect(scanner, closing);
	}
	while (scan_accept(scanner, ','))
		if (!add_value(scanner, node))
			return false;
	return scan_expect(scanner, closing);
}

static bool decode_parameter_value(struct scanner *scanner, struct h248_node *node)
{
	node->relation = accept_inequality(scanner);
	if (node->relation != H248_BARE)
		return scan_value(scanner, node);
	if (!scan_expect(scanner, '='))
		return false;
	if (scan_accept(scanner, '['))
		return decode_values(scanner, H248_SUBLIST, ']', node);
	if (scan_accept(scanner, '{'))
		return decode_values(scanner, H248_ALTERNATIVES, '}', node);
	node->relation = H248_EQUAL;
	return scan_value(scanner, node);
}

static bool decode_digit_map(struct scanner *scanner, struct h248_node *node)
{
	if (scan_peek(scanner) != '{' && !scan_expect(scanner, '='))
		return false;
	node->name = scan_word(scanner);
	if (node->name.length && scan_peek(scanner) != '{')
		return true;
	return scan_digit_map(scanner, &node->value);
}

static bool decode_error(struct scanner *scanner, struct h248_node *node)
{
	return decode_number(scanner, MAX_ERROR_CODE, node) && scan_expect(scanner, '{') &&
	       (scan_peek(scanner) != '"' || scan_value(scanner, node)) &&
	       scan_expect(scanner, '}');
}

/* A stream or a direction extension may follow the direction; anything else starts a new triple. */
static bool decode_triple_options(struct scanner *scanner, struct h248_node *triple)
{
	static const enum h248_token options[] = { H248_STREAM, H248_ONEWAY_EXTERNAL,
						   H248_ONEWAY_BOTH, H248_NO_TOKEN };
	const char *end = scanner->at;

	while (scan_accept(scanner, ',')) {
		const enum h248_token token = h248_token_among(scan_word(scanner), options);

		if (!token || (token == H248_STREAM && scan_peek(scanner) != '='))
			break;

		struct h248_node *option = h248_add(scanner->arena, triple, token);

		if (token == H248_STREAM && !decode_number(scanner, UINT16_MAX, option))
			return false;
		end = scanner->at;
	}
	scanner->at = end;
	return true;
}

static bool decode_triple(struct scanner *scanner, const struct h248_rule *rule,
			  struct h248_node *node)
{
	struct span second;

	if (!scan_expect(scanner, ',') || !scan_required_word(scanner, "a termination id", &second))
		return false;
	h248_add_value(scanner->arena, node, H248_VALUE, node->value);
	h248_add_value(scanner->arena, node, H248_VALUE, second);
	node->value = (struct span){ 0 };
	return scan_expect(scanner, ',') && decode_keyword(scanner, rule, node) &&
	       decode_triple_options(scanner, node);
}

static bool decode_acknowledged(struct scanner *scanner, struct h248_node *node)
{
	const struct span word = node->value;
	const bool is_range = span_contains(word, '-');
	struct span rest = word;
	uint32_t first, last = 0;

	if (!span_to_number(span_split(&rest, '-'), 10, UINT32_MAX, &first) ||
	    (is_range && !span_to_number(rest, 10, UINT32_MAX, &last)))
		return scan_expected(scanner, word.data, "a transaction id or a range of them");
	node->value = (struct span){ 0 };
	if (!is_range)
		return set_number(node, first);
	node->relation = H248_RANGE;
	h248_add_number(scanner->arena, node, H248_VALUE, first);
	h248_add_number(scanner->arena, node, H248_VALUE, last);
	return true;
}

bool h248_decode_argument(struct scanner *scanner, const struct h248_rule *rule,
			  struct h248_node *node)
{
	switch (rule->argument) {
	case ARGUMENT_NONE:
		break;
	case ARGUMENT_NUMBER:
		return decode_number(scanner, rule->max, node);
	case ARGUMENT_SEGMENTED_ID:
		return decode_segmented_id(scanner, node);
	case ARGUMENT_CONTEXT_ID:
		return decode_context_id(scanner, node);
	case ARGUMENT_REQUEST_ID:
		return decode_request_id(scanner, node);
	case ARGUMENT_TERMINATIONS:
		return decode_terminations(scanner, rule, node);
	case ARGUMENT_KEYWORD:
		return decode_choice(scanner, rule, node);
	case ARGUMENT_WORD:
		return scan_expect(scanner, '=') &&
		       scan_required_word(scanner, "a name", &node->value);
	case ARGUMENT_VALUE:
		return scan_expect(scanner, '=') && scan_value(scanner, node);
	case ARGUMENT_MID:
		return scan_expect(scanner, '=') && scan_mid(scanner, &node->value);
	case ARGUMENT_MODEM_TYPES:
		return (scan_peek(scanner) == '[' || scan_expect(scanner, '=')) &&
		       decode_word_or_list(scanner, "a modem type", node);
	case ARGUMENT_EQUALS:
		node->relation = H248_ALTERNATIVES;
		return scan_expect(scanner, '=');
	case ARGUMENT_PARAMETER_VALUE:
		return decode_parameter_value(scanner, node);
	case ARGUMENT_SDP:
		return scan_sdp(scanner, &node->value);
	case ARGUMENT_DIGIT_MAP:
		return decode_digit_map(scanner, node);
	case ARGUMENT_ERROR:
		return decode_error(scanner, node);
	case ARGUMENT_TRIPLE:
		return decode_triple(scanner, rule, node);
	case ARGUMENT_ACKNOWLEDGED:
		return decode_acknowledged(scanner, node);
	}
	return true;
}
