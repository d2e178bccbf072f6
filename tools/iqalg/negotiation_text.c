#include <stdlib.h>

#include "negotiation_parts.h"

struct text {
	uint32_t holders, length;
	char data[];
};

struct span text_span(const struct text *text)
{
	return text ? (struct span){ text->data, text->length } : SPAN("");
}

bool text_set(struct text **text, struct span value, struct failure *failure)
{
	struct text *fresh = NULL;

	if (value.length) {
		if (!(fresh = malloc(sizeof(*fresh) + value.length)))
			return fail(failure, "out of memory");
		*fresh = (struct text){ 1, value.length };
		memcpy(fresh->data, value.data, value.length);
	}
	text_clear(text);
	*text = fresh;
	return true;
}

bool text_set_written(struct text **text, const struct buffer *value, struct failure *failure)
{
	if (value->overflowed)
		return fail(failure, "its attributes are too long for a gateway");
	return text_set(text, buffer_span(value), failure);
}

struct text *text_hold(struct text *text)
{
	if (text)
		text->holders++;
	return text;
}

void text_clear(struct text **text)
{
	if (*text && !--(*text)->holders) {
		explicit_bzero((*text)->data, (*text)->length);
		free(*text);
	}
	*text = NULL;
}
