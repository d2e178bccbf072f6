/* A set of ports, and the kernel's way of writing one: `22,10000-59999`. */
#pragma once

#include "base/buffer.h"

/* Zeroed, it is empty. */
struct port_list {
	uint64_t words[(UINT16_MAX + 1) / 64];
};

void port_list_add(struct port_list *list, uint32_t low, uint32_t high);
void port_list_subtract(struct port_list *list, const struct port_list *other);
uint32_t port_list_count(const struct port_list *list);

/* Adds the ports that the text lists. False if it is no such list. */
bool port_list_parse(struct port_list *list, struct span text);
void port_list_print(const struct port_list *list, struct buffer *buffer);
