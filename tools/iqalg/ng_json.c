/* JSON, by way of jansson. True and false become 1 and 0, and a null is left out. */
#include <jansson.h>

#include "ng_codec.h"

enum {
	MAX_REAL = INT32_MAX
};

static bool convert_members(json_t *json, struct ng_pool *pool, struct ng_value *parent,
			    unsigned int depth);

static int64_t number_of(const json_t *json)
{
	if (json_is_real(json))
		return (int64_t)MAX(-MAX_REAL, MIN(json_real_value(json), MAX_REAL));
	return json_is_integer(json) ? json_integer_value(json) : json_is_true(json);
}

static bool convert(json_t *json, struct ng_pool *pool, struct ng_value *parent, struct span key,
		    unsigned int depth)
{
	if (json_is_object(json) || json_is_array(json)) {
		const enum ng_type type = json_is_array(json) ? NG_LIST : NG_DICTIONARY;

		return convert_members(json, pool, ng_add(pool, parent, key, type), depth + 1);
	}
	if (json_is_string(json))
		ng_add_text(pool, parent, key, ng_copy(pool, span_of(json_string_value(json))));
	else if (!json_is_null(json))
		ng_add_number(pool, parent, key, number_of(json));
	return true;
}

static bool convert_members(json_t *json, struct ng_pool *pool, struct ng_value *parent,
			    unsigned int depth)
{
	const char *key;
	json_t *member;
	size_t index;

	if (depth > NG_MAX_DEPTH)
		return false;
	json_object_foreach(json, key, member)
		if (!convert(member, pool, parent, ng_copy(pool, span_of(key)), depth))
			return false;
	json_array_foreach(json, index, member)
		if (!convert(member, pool, parent, SPAN(""), depth))
			return false;
	return !pool->exhausted;
}

const struct ng_value *ng_decode_json(struct span text, struct ng_pool *pool,
				      struct failure *failure)
{
	struct ng_value *message = ng_add(pool, NULL, SPAN(""), NG_DICTIONARY);
	json_error_t error;
	json_t *json = json_loadb(text.data, text.length, 0, &error);

	if (!json) {
		const char *quotation = strstr(error.text, " near ") ?: strchr(error.text, '\0');

		failure_set(failure, 0, "broken JSON at byte %d of %zu: %.*s", error.position,
			    text.length, (int)(quotation - error.text), error.text);
		return NULL;
	}
	if (!json_is_object(json) || !convert_members(json, pool, message, 1)) {
		failure_set(failure, 0,
			    "a message is a JSON object of at most %d values, nested %d deep",
			    NG_MAX_VALUES, NG_MAX_DEPTH);
		message = NULL;
	}
	json_decref(json);
	return message;
}

/* JSON cannot carry what is not UTF-8, as a call-id that came in bencode may be. */
static json_t *string_of(struct span text)
{
	json_t *string = json_stringn(text.data, text.length);

	if (string || !(string = json_stringn_nocheck(text.data, text.length)))
		return string;

	char *copy = (char *)json_string_value(string);

	for (size_t i = 0; i < text.length; i++)
		if (copy[i] & 0x80)
			copy[i] = '?';
	return string;
}

static int add_member(json_t *object, struct span key, json_t *member)
{
	json_t *name = string_of(key);
	const int result = json_object_set_new(object, json_string_value(name), member);

	json_decref(name);
	return result;
}

static json_t *json_of(const struct ng_value *value)
{
	if (value->type == NG_STRING)
		return string_of(value->text);
	if (value->type == NG_NUMBER)
		return json_integer(value->number);

	json_t *json = value->type == NG_LIST ? json_array() : json_object();

	ng_for_each(member, value) {
		if (value->type == NG_LIST ? json_array_append_new(json, json_of(member))
					   : add_member(json, member->key, json_of(member))) {
			json_decref(json);
			return NULL;
		}
	}
	return json;
}

static int add_piece(const char *piece, size_t length, void *out)
{
	buffer_add(out, (struct span){ piece, length });
	return 0;
}

void ng_encode_json(const struct ng_value *value, struct buffer *out)
{
	json_t *json = json_of(value);

	if (!json || json_dump_callback(json, add_piece, out, JSON_COMPACT))
		out->overflowed = true;
	json_decref(json);
}
