/* Which terminations of a context may send to which (H.248.1 7.1.18). All zero is all bothway. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	MAX_TERMINATIONS = 3, /* two, and a third during access transfer */
	MAX_STREAMS = 16,     /* on one termination */
};

/* `barred` has a bit for each ordered pair of termination slots. */
struct topology {
	uint16_t barred;
	uint16_t exception_count;
	struct topology_exception {
		uint16_t stream;
		uint16_t barred;
	} exceptions[MAX_STREAMS];
};

/* Stream 0 stands for every stream. Setting fails if too many streams are exceptions. */
bool topology_allows(const struct topology *topology, uint16_t stream, uint8_t from, uint8_t to);
bool topology_set(struct topology *topology, uint16_t stream, uint8_t from, uint8_t to,
		  bool allowed);

/* Makes a slot bothway with all others, as its next holder must find it. */
void topology_forget(struct topology *topology, uint8_t slot);
