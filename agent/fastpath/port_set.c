#include "fastpath/port_set.h"

static bool has(const struct port_set *set, uint32_t port)
{
	return port <= UINT16_MAX && set->words[port / 64] >> port % 64 & 1;
}

void port_set_add(struct port_set *set, uint32_t low, uint32_t high)
{
	for (uint32_t port = low; port <= high; port++)
		set->words[port / 64] |= UINT64_C(1) << port % 64;
}

void port_set_subtract(struct port_set *set, const struct port_set *other)
{
	for (size_t i = 0; i < ARRAY_SIZE(set->words); i++)
		set->words[i] &= ~other->words[i];
}

uint32_t port_set_count(const struct port_set *set)
{
	uint32_t count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(set->words); i++)
		count += __builtin_popcountll(set->words[i]);
	return count;
}

bool port_set_parse(struct port_set *set, struct span text)
{
	for (text = span_trim(text); text.length;) {
		struct span rest = span_split(&text, ',');
		const struct span first = span_split(&rest, '-');
		uint32_t low, high;

		if (!span_to_number(first, 10, UINT16_MAX, &low) ||
		    !span_to_number(rest.length ? rest : first, 10, UINT16_MAX, &high))
			return false;
		port_set_add(set, low, high);
	}
	return true;
}

void port_set_print(const struct port_set *set, struct buffer *buffer)
{
	const char *separator = "";

	for (uint32_t port = 0; port <= UINT16_MAX; port++) {
		const uint32_t low = port;

		if (!has(set, port))
			continue;
		while (has(set, port + 1))
			port++;
		buffer_printf(buffer, "%s%u", separator, low);
		if (port > low)
			buffer_printf(buffer, "-%u", port);
		separator = ",";
	}
}
