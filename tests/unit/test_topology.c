#include <criterion/criterion.h>

#include "call/topology.h"

Test(topology, barring_one_direction_leaves_all_others_open)
{
	struct topology topology = { 0 };

	cr_assert(topology_set(&topology, 0, 2, 1, false));
	for (unsigned int from = 0; from < MAX_TERMINATIONS; from++) {
		for (unsigned int to = 0; to < MAX_TERMINATIONS; to++)
			cr_expect_eq(topology_allows(&topology, 5, from, to), from != 2 || to != 1);
	}
}

Test(topology, a_stream_inherits_the_common_setting_and_yields_to_a_later_one)
{
	struct topology topology = { 0 };

	topology_set(&topology, 0, 0, 1, false);
	topology_set(&topology, 2, 1, 0, false);
	cr_expect_not(topology_allows(&topology, 2, 0, 1));
	cr_expect_not(topology_allows(&topology, 2, 1, 0));
	cr_expect(topology_allows(&topology, 1, 1, 0));
	topology_set(&topology, 0, 1, 0, true);
	cr_expect(topology_allows(&topology, 2, 1, 0));
}

Test(topology, a_forgotten_slot_is_bothway_in_every_stream)
{
	struct topology topology = { 0 };

	topology_set(&topology, 0, 0, 1, false);
	topology_set(&topology, 3, 2, 0, false);
	topology_set(&topology, 3, 1, 2, false);
	topology_forget(&topology, 0);
	cr_expect(topology_allows(&topology, 1, 0, 1));
	cr_expect(topology_allows(&topology, 3, 2, 0));
	cr_expect_not(topology_allows(&topology, 3, 1, 2));
}

Test(topology, the_streams_with_a_setting_of_their_own_are_limited)
{
	struct topology topology = { 0 };

	for (unsigned int stream = 1; stream <= MAX_STREAMS; stream++)
		cr_assert(topology_set(&topology, stream, 0, 1, false));
	cr_expect_not(topology_set(&topology, MAX_STREAMS + 1, 0, 1, false));
	cr_expect(topology_allows(&topology, MAX_STREAMS + 1, 0, 1));
	cr_expect(topology_set(&topology, MAX_STREAMS, 1, 0, false));
}
