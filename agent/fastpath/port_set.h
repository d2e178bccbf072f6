/* A set of ports, and the kernel's way of writing one: `22,10000-59999`. */
#pragma once

#include "base/buffer.h"

/* Zeroed, it is empty. */
struct port_set {
	uint64_t words[(UINT16_MAX + 1) / 64];
};

void port_set_add(struct port_set *set, uint32_t low, uint32_t high);
void port_set_subtract(struct port_set *set, const struct port_set *other);
uint32_t port_set_count(const struct port_set *set);

/* Adds the ports that the text lists. False if it is no such list. */
bool port_set_parse(struct port_set *set, struct span text);
void port_set_print(const struct port_set *set, struct buffer *buffer);
