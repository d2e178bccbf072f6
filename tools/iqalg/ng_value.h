/*
 * A message of the ng protocol as a tree, whether it came as bencode or as JSON. Values come from a
 * pool; the spans of a decoded message point into its text or into the pool.
 */
#pragma once

#include "base/macros.h"
#include "base/span.h"

enum {
	NG_MAX_MESSAGE_BYTES = 65507, /* what one UDP datagram holds */
	NG_MAX_VALUES = 2048,
	NG_MAX_DEPTH = 16,
};

enum ng_type {
	NG_STRING,
	NG_NUMBER,
	NG_LIST,
	NG_DICTIONARY,
};

struct ng_value {
	enum ng_type type;
	struct span key;  /* if its parent is a dictionary */
	struct span text; /* of a string; empty otherwise */
	int64_t number;
	struct ng_value *child, *last_child, *next;
};

/*
 * Memory for one message. Once it is spent, `exhausted` stays set and the builders return a spare
 * value that is in no tree, so a caller checks once, at the end.
 */
struct ng_pool {
	size_t value_count, text_length;
	bool exhausted;
	struct ng_value spare, values[NG_MAX_VALUES];
	char text[NG_MAX_MESSAGE_BYTES];
};

/* `parent` may be NULL. */
#define ng_for_each(value, parent) \
	for (const struct ng_value *value = ng_first_child(parent); value; value = value->next)

static inline const struct ng_value *ng_first_child(const struct ng_value *parent)
{
	return parent ? parent->child : NULL;
}

/* Compares as ng does: ignoring letter case, and taking a space, `-` and `_` for the same. */
bool ng_name_is(struct span name, const char *known);

/* The member of that name, or NULL. `dictionary` may be NULL. */
const struct ng_value *ng_find(const struct ng_value *dictionary, const char *key);

/* The text of that member; empty if it is missing or no string. */
struct span ng_find_text(const struct ng_value *dictionary, const char *key);

/* Reads a number, or a string of digits. False for anything else, and for NULL. */
bool ng_to_number(const struct ng_value *value, int64_t *number);

/* Empties the pool, and wipes its text, which may hold keys. */
void ng_pool_reset(struct ng_pool *pool);
struct span ng_copy(struct ng_pool *pool, struct span text);

/* Each appends a value to `parent`, which may be NULL, and returns it. Text is not copied. */
struct ng_value *ng_add(struct ng_pool *pool, struct ng_value *parent, struct span key,
			enum ng_type type);
struct ng_value *ng_add_text(struct ng_pool *pool, struct ng_value *parent, struct span key,
			     struct span text);
struct ng_value *ng_add_number(struct ng_pool *pool, struct ng_value *parent, struct span key,
			       int64_t number);
