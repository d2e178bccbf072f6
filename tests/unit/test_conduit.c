#include <criterion/criterion.h>

#include "slowpath/conduit.h"

static void note_flow(void *user, const struct conduit_datagram *datagram)
{
	uint32_t *flows = user;

	*flows = 10 * *flows + datagram->flow;
}

static void put(struct conduit *conduit, uint32_t flow)
{
	cr_assert(conduit_to_stream(
		conduit, 0, &(struct conduit_datagram){ .kind = CONDUIT_FRAME, .flow = flow }));
}

Test(conduit, a_change_of_ports_keeps_its_place_among_the_datagrams)
{
	struct conduit *conduit = conduit_new(1);
	const struct conduit_ports none = { 0 };
	uint32_t flows = 0;

	put(conduit, 1);
	cr_assert(conduit_set_ports(conduit, 1, 2, &none));
	put(conduit, 3);
	cr_assert(conduit_set_ports(conduit, 1, 4, &none));
	put(conduit, 5);
	conduit_take_from_workers(conduit, note_flow, &flows);
	cr_assert_eq(flows, 12345);
	conduit_free(conduit);
}
