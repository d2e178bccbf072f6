#include "fastpath/port_list.h"

static bool has(const struct port_list *list, uint32_t port)
{
	return port <= UINT16_MAX && list->words[port / 64] >> port % 64 & 1;
}

void port_list_add(struct port_list *list, uint32_t low, uint32_t high)
{
	for (uint32_t port = low; port <= high; port++)
		list->words[port / 64] |= UINT64_C(1) << port % 64;
}

void port_list_subtract(struct port_list *list, const struct port_list *other)
{
	for (size_t i = 0; i < ARRAY_SIZE(list->words); i++)
		list->words[i] &= ~other->words[i];
}

uint32_t port_list_count(const struct port_list *list)
{
	uint32_t count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(list->words); i++)
		count += __builtin_popcountll(list->words[i]);
	return count;
}

bool port_list_parse(struct port_list *list, struct span text)
{
	for (text = span_trim(text); text.length;) {
		struct span rest = span_split(&text, ',');
		const struct span first = span_split(&rest, '-');
		uint32_t low, high;

		if (!span_to_number(first, 10, UINT16_MAX, &low) ||
		    !span_to_number(rest.length ? rest : first, 10, UINT16_MAX, &high))
			return false;
		port_list_add(list, low, high);
	}
	return true;
}

void port_list_print(const struct port_list *list, struct buffer *buffer)
{
	const char *separator = "";

	for (uint32_t port = 0; port <= UINT16_MAX; port++) {
		const uint32_t low = port;

		if (!has(list, port))
			continue;
		while (has(list, port + 1))
			port++;
		buffer_printf(buffer, "%s%u", separator, low);
		if (port > low)
			buffer_printf(buffer, "-%u", port);
		separator = ",";
	}
}
