/* Fields that do not begin on a byte, first bit in the top. The caller checks the bounds. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Reads 1 to 8 bits at the bit position `*at`, and moves on. */
static inline unsigned int bits_get(const uint8_t *bytes, size_t *at, unsigned int count)
{
	unsigned int offset = *at % 8, window = bytes[*at / 8] << 8;

	if (offset + count > 8)
		window |= bytes[*at / 8 + 1];
	*at += count;
	return window >> (16 - offset - count) & ((1U << count) - 1);
}

/* Writes 1 to 8 bits into bytes that are still zero there. */
static inline void bits_put(uint8_t *bytes, size_t *at, unsigned int count, unsigned int value)
{
	unsigned int offset = *at % 8, window = value << (16 - offset - count);

	bytes[*at / 8] |= window >> 8;
	if (offset + count > 8)
		bytes[*at / 8 + 1] |= window;
	*at += count;
}

/* Copies into bytes that are still zero there. */
static inline void bits_copy(uint8_t *to, size_t to_at, const uint8_t *from, size_t from_at,
			     size_t count)
{
	for (; count >= 8; count -= 8)
		bits_put(to, &to_at, 8, bits_get(from, &from_at, 8));
	if (count)
		bits_put(to, &to_at, count, bits_get(from, &from_at, count));
}
