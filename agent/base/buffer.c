#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>

void buffer_add(struct buffer *buffer, struct span text)
{
	if (text.length >= buffer->size - buffer->length)
		buffer->overflowed = true;
	if (buffer->overflowed || !text.length)
		return;
	memcpy(buffer->data + buffer->length, text.data, text.length);
	buffer->length += text.length;
	buffer->data[buffer->length] = '\0';
}

void buffer_add_char(struct buffer *buffer, char character)
{
	buffer_add(buffer, (struct span){ &character, 1 });
}

void buffer_add_number(struct buffer *buffer, uint64_t number)
{
	char digits[20];
	size_t start = sizeof(digits);

	do
		digits[--start] = '0' + number % 10;
	while (number /= 10);
	buffer_add(buffer, (struct span){ digits + start, sizeof(digits) - start });
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
	const size_t room = buffer->size - buffer->length;
	va_list arguments;

	if (buffer->overflowed)
		return;
	va_start(arguments, format);
	const int length = vsnprintf(buffer->data + buffer->length, room, format, arguments);
	va_end(arguments);

	if (length < 0 || (size_t)length >= room)
		buffer->overflowed = true;
	else
		buffer->length += length;
	buffer->data[buffer->length] = '\0';
}
