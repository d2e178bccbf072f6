#include "ng_value.h"

static char plain(char character)
{
	if (character == ' ' || character == '_')
		return '-';
	return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character;
}

bool ng_name_is(struct span name, const char *known)
{
	for (size_t i = 0; i < name.length; i++)
		if (!known[i] || plain(name.data[i]) != plain(known[i]))
			return false;
	return !known[name.length];
}

const struct ng_value *ng_find(const struct ng_value *dictionary, const char *key)
{
	ng_for_each(member, dictionary)
		if (ng_name_is(member->key, key))
			return member;
	return NULL;
}

struct span ng_find_text(const struct ng_value *dictionary, const char *key)
{
	const struct ng_value *member = ng_find(dictionary, key);

	return member ? member->text : SPAN("");
}

bool ng_to_number(const struct ng_value *value, int64_t *number)
{
	uint32_t digits;

	if (value && value->type == NG_NUMBER)
		*number = value->number;
	else if (value && span_to_number(value->text, 10, UINT32_MAX, &digits))
		*number = digits;
	else
		return false;
	return true;
}

void ng_pool_reset(struct ng_pool *pool)
{
	explicit_bzero(pool->text, pool->text_length);
	pool->value_count = pool->text_length = 0;
	pool->exhausted = false;
}

struct span ng_copy(struct ng_pool *pool, struct span text)
{
	char *copy = pool->text + pool->text_length;

	if (text.length > sizeof(pool->text) - pool->text_length)
		pool->exhausted = true;
	if (pool->exhausted || !text.length)
		return SPAN("");
	memcpy(copy, text.data, text.length);
	pool->text_length += text.length;
	return (struct span){ copy, text.length };
}

struct ng_value *ng_add(struct ng_pool *pool, struct ng_value *parent, struct span key,
			enum ng_type type)
{
	if (pool->value_count == NG_MAX_VALUES)
		pool->exhausted = true;

	struct ng_value *value =
		pool->exhausted ? &pool->spare : &pool->values[pool->value_count++];

	*value = (struct ng_value){ .type = type, .key = key, .text = SPAN("") };
	if (parent && !pool->exhausted) {
		*(parent->child ? &parent->last_child->next : &parent->child) = value;
		parent->last_child = value;
	}
	return value;
}

struct ng_value *ng_add_text(struct ng_pool *pool, struct ng_value *parent, struct span key,
			     struct span text)
{
	struct ng_value *value = ng_add(pool, parent, key, NG_STRING);

	value->text = text;
	return value;
}

struct ng_value *ng_add_number(struct ng_pool *pool, struct ng_value *parent, struct span key,
			       int64_t number)
{
	struct ng_value *value = ng_add(pool, parent, key, NG_NUMBER);

	value->number = number;
	return value;
}
