#include "h248/message.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

bool h248_arena_init(struct h248_arena *arena, size_t size)
{
	char *memory = malloc(size);

	*arena = (struct h248_arena){ .memory = memory, .size = memory ? size : 0 };
	return memory;
}

/* SDP may hold keys, so what is given up is wiped. */
void h248_arena_rewind(struct h248_arena *arena, size_t used)
{
	if (arena->used > used)
		explicit_bzero(arena->memory + used, arena->used - used);
	arena->used = used;
}

void h248_arena_reset(struct h248_arena *arena)
{
	h248_arena_rewind(arena, 0);
	arena->exhausted = false;
}

void h248_arena_destroy(struct h248_arena *arena)
{
	h248_arena_reset(arena);
	free(arena->memory);
	*arena = (struct h248_arena){ 0 };
}

static void *allocate(struct h248_arena *arena, size_t size, size_t alignment)
{
	size_t start = roundup(arena->used, alignment);

	if (arena->exhausted || start > arena->size || size > arena->size - start) {
		arena->exhausted = true;
		return NULL;
	}
	arena->used = start + size;
	return arena->memory + start;
}

struct span h248_copy(struct h248_arena *arena, struct span text)
{
	char *copy = text.length ? allocate(arena, text.length, 1) : NULL;

	if (!copy)
		return SPAN("");
	memcpy(copy, text.data, text.length);
	return (struct span){ copy, text.length };
}

struct span h248_printf(struct h248_arena *arena, const char *format, ...)
{
	char *text = arena->memory + arena->used;
	va_list arguments;
	int length;

	va_start(arguments, format);
	length = vsnprintf(text, arena->size - arena->used, format, arguments);
	va_end(arguments);
	if (length < 0 || !allocate(arena, (size_t)length + 1, 1))
		return SPAN("");
	return (struct span){ text, length };
}

const struct h248_node *h248_find(const struct h248_node *parent, enum h248_token token)
{
	if (!parent)
		return NULL;
	h248_for_each(node, parent)
		if (node->token == token)
			return node;
	return NULL;
}

void h248_append(struct h248_node *parent, struct h248_node *node)
{
	/* Linking the spare node could close a loop. */
	if (!parent || ((parent->flags | node->flags) & H248_SPARE))
		return;
	if (parent->last_child)
		parent->last_child->next = node;
	else
		parent->child = node;
	parent->last_child = node;
}

struct h248_node *h248_add(struct h248_arena *arena, struct h248_node *parent,
			   enum h248_token token)
{
	struct h248_node *node = allocate(arena, sizeof(*node), alignof(struct h248_node));

	if (!node) {
		arena->spare = (struct h248_node){ .token = token, .flags = H248_SPARE };
		return &arena->spare;
	}
	*node = (struct h248_node){ .token = token };
	h248_append(parent, node);
	return node;
}

struct h248_node *h248_add_number(struct h248_arena *arena, struct h248_node *parent,
				  enum h248_token token, uint32_t number)
{
	struct h248_node *node = h248_add(arena, parent, token);

	node->number = number;
	node->flags |= H248_NUMBERED;
	return node;
}

struct h248_node *h248_add_value(struct h248_arena *arena, struct h248_node *parent,
				 enum h248_token token, struct span value)
{
	struct h248_node *node = h248_add(arena, parent, token);

	node->value = value;
	return node;
}

struct h248_node *h248_add_keyword(struct h248_arena *arena, struct h248_node *parent,
				   enum h248_token token, enum h248_token keyword)
{
	struct h248_node *node = h248_add(arena, parent, token);

	node->keyword = keyword;
	return node;
}

struct h248_node *h248_add_item(struct h248_arena *arena, struct h248_node *parent,
				struct span name, struct span value)
{
	struct h248_node *node = h248_add_value(arena, parent, H248_ITEM, value);

	node->name = name;
	node->relation = value.data ? H248_EQUAL : H248_BARE;
	return node;
}

struct h248_node *h248_add_error(struct h248_arena *arena, struct h248_node *parent, int code,
				 const char *text)
{
	struct h248_node *node = h248_add_number(arena, parent, H248_ERROR, code);
	size_t length = text ? strlen(text) : 0;
	char *copy = length ? allocate(arena, length, 1) : NULL;

	if (!copy)
		return node;
	for (size_t i = 0; i < length; i++)
		copy[i] = h248_quotable(text[i]);
	node->value = (struct span){ copy, length };
	node->flags |= H248_QUOTED;
	return node;
}
