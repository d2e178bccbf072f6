/* Bencode (BEP 3). Like rtpengine and its clients, it takes a dictionary's keys in any order. */
#include <ctype.h>
#include <inttypes.h>

#include "ng_codec.h"

enum {
	MAX_DIGITS = 18 /* so many always fit in 63 bits */
};

struct decoder {
	struct span text;
	size_t place;
	struct ng_pool *pool;
	struct failure *failure;
};

static bool broken(const struct decoder *decoder, const char *reason)
{
	return fail(decoder->failure, "broken bencode at byte %zu of %zu: %s", decoder->place,
		    decoder->text.length, reason);
}

static bool take(struct decoder *decoder, char character)
{
	if (decoder->place == decoder->text.length ||
	    decoder->text.data[decoder->place] != character)
		return false;
	decoder->place++;
	return true;
}

static bool take_digits(struct decoder *decoder, int64_t *number)
{
	const size_t start = decoder->place, end = MIN(decoder->text.length, start + MAX_DIGITS);

	*number = 0;
	while (decoder->place < end && isdigit((unsigned char)decoder->text.data[decoder->place]))
		*number = 10 * *number + (decoder->text.data[decoder->place++] - '0');
	return decoder->place > start;
}

static bool read_string(struct decoder *decoder, const char *otherwise, struct span *string)
{
	int64_t length;

	if (decoder->place == decoder->text.length)
		return broken(decoder, "the message is cut short");
	if (!take_digits(decoder, &length))
		return broken(decoder, otherwise);
	if (!take(decoder, ':'))
		return broken(decoder, "a colon must follow the length of a string");
	if ((uint64_t)length > decoder->text.length - decoder->place)
		return broken(decoder, "a string is longer than the rest of the message");
	*string = (struct span){ decoder->text.data + decoder->place, length };
	decoder->place += length;
	return true;
}

static bool read_number(struct decoder *decoder, int64_t *number)
{
	const bool negative = take(decoder, '-');

	if (!take_digits(decoder, number) || !take(decoder, 'e'))
		return broken(decoder, "a number must have 1 to 18 digits, and end with e");
	if (negative)
		*number = -*number;
	return true;
}

static bool read_members(struct decoder *decoder, struct ng_value *parent, unsigned int depth);

static bool read_value(struct decoder *decoder, struct ng_value *value, unsigned int depth)
{
	if (take(decoder, 'i')) {
		value->type = NG_NUMBER;
		return read_number(decoder, &value->number);
	}
	if (take(decoder, 'l'))
		value->type = NG_LIST;
	else if (take(decoder, 'd'))
		value->type = NG_DICTIONARY;
	else
		return read_string(decoder, "a value is due", &value->text);
	return read_members(decoder, value, depth + 1);
}

static bool read_members(struct decoder *decoder, struct ng_value *parent, unsigned int depth)
{
	if (depth > NG_MAX_DEPTH)
		return broken(decoder, "it is nested too deeply");
	while (!take(decoder, 'e')) {
		struct ng_value *member = ng_add(decoder->pool, parent, SPAN(""), NG_STRING);

		if (decoder->pool->exhausted)
			return broken(decoder, "it has too many values");
		if (parent->type == NG_DICTIONARY &&
		    !read_string(decoder, "a key must be a string", &member->key))
			return false;
		if (!read_value(decoder, member, depth))
			return false;
	}
	return true;
}

static bool read_message(struct decoder *decoder, struct ng_value *message)
{
	if (!take(decoder, 'd'))
		return broken(decoder, "a message is a dictionary, which begins with d");
	if (!read_members(decoder, message, 1))
		return false;
	return !span_trim(span_after(decoder->text, decoder->place)).length ||
	       broken(decoder, "text follows the dictionary");
}

const struct ng_value *ng_decode_bencode(struct span text, struct ng_pool *pool,
					 struct failure *failure)
{
	struct decoder decoder = { .text = text, .pool = pool, .failure = failure };
	struct ng_value *message = ng_add(pool, NULL, SPAN(""), NG_DICTIONARY);

	return read_message(&decoder, message) ? message : NULL;
}

static void write_string(struct span string, struct buffer *out)
{
	buffer_add_number(out, string.length);
	buffer_add_char(out, ':');
	buffer_add(out, string);
}

static bool sorts_before(struct span a, struct span b)
{
	const int order = memcmp(a.data, b.data, MIN(a.length, b.length));

	return order ? order < 0 : a.length < b.length;
}

/* The member whose key comes next after that of `last`, which may be NULL. */
static const struct ng_value *next_in_order(const struct ng_value *dictionary,
					    const struct ng_value *last)
{
	const struct ng_value *next = NULL;

	ng_for_each(member, dictionary)
		if ((!last || sorts_before(last->key, member->key)) &&
		    (!next || sorts_before(member->key, next->key)))
			next = member;
	return next;
}

/* Keys are written in order, as strict decoders demand. */
void ng_encode_bencode(const struct ng_value *value, struct buffer *out)
{
	switch (value->type) {
	case NG_STRING:
		write_string(value->text, out);
		return;
	case NG_NUMBER:
		buffer_printf(out, "i%" PRId64, value->number);
		break;
	case NG_LIST:
		buffer_add_char(out, 'l');
		ng_for_each(item, value)
			ng_encode_bencode(item, out);
		break;
	case NG_DICTIONARY:
		buffer_add_char(out, 'd');
		for (const struct ng_value *member = NULL;
		     (member = next_in_order(value, member));) {
			write_string(member->key, out);
			ng_encode_bencode(member, out);
		}
		break;
	}
	buffer_add_char(out, 'e');
}
