#include "call/topology.h"

static uint16_t pair_bit(uint8_t from, uint8_t to)
{
	return 1 << (from * MAX_TERMINATIONS + to);
}

static uint16_t with_pair(uint16_t barred, uint8_t from, uint8_t to, bool allowed)
{
	return allowed ? barred & ~pair_bit(from, to) : barred | pair_bit(from, to);
}

static unsigned int find_exception(const struct topology *topology, uint16_t stream)
{
	unsigned int i = 0;

	while (i < topology->exception_count && topology->exceptions[i].stream != stream)
		i++;
	return i;
}

bool topology_allows(const struct topology *topology, uint16_t stream, uint8_t from, uint8_t to)
{
	const unsigned int i = find_exception(topology, stream);
	const uint16_t barred =
		i < topology->exception_count ? topology->exceptions[i].barred : topology->barred;

	return !(barred & pair_bit(from, to));
}

bool topology_set(struct topology *topology, uint16_t stream, uint8_t from, uint8_t to,
		  bool allowed)
{
	if (!stream) {
		topology->barred = with_pair(topology->barred, from, to, allowed);
	} else if (find_exception(topology, stream) == topology->exception_count) {
		if (topology->exception_count == MAX_STREAMS)
			return false;
		topology->exceptions[topology->exception_count].stream = stream;
		topology->exceptions[topology->exception_count++].barred = topology->barred;
	}
	for (unsigned int i = 0; i < topology->exception_count; i++) {
		uint16_t *barred = &topology->exceptions[i].barred;

		if (!stream || topology->exceptions[i].stream == stream)
			*barred = with_pair(*barred, from, to, allowed);
	}
	return true;
}

void topology_forget(struct topology *topology, uint8_t slot)
{
	for (unsigned int other = 0; other < MAX_TERMINATIONS; other++) {
		topology_set(topology, 0, slot, other, true);
		topology_set(topology, 0, other, slot, true);
	}
}
