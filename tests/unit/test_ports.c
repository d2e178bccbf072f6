#include <criterion/criterion.h>

#include "call_rig.h"

/* The port, or 0 if it was refused. */
static uint16_t take(struct ports *ports, uint16_t address, uint16_t port)
{
	struct port_pair pair = { address, port };

	return ports_take(ports, &pair, 7) ? pair.port : 0;
}

Test(ports, each_address_hands_out_each_of_its_pairs_once)
{
	struct config *config = call_rig_config(3);
	struct ports *ports = ports_open(config);

	for (int address = ACCESS; address <= CORE; address++) {
		cr_expect_eq(ports_usage(ports, address).free, 3);
		for (uint16_t port = 10000; port < 10006; port += 2)
			cr_expect_eq(take(ports, address, 0), port);
		cr_expect_eq(take(ports, address, 0), 0);
	}
	ports_close(ports);
	free(config);
}

Test(ports, a_used_pair_rests_and_an_unused_one_does_not)
{
	struct config *config = call_rig_config(3);
	struct ports *ports = ports_open(config);

	ports_release(ports, (struct port_pair){ CORE, take(ports, CORE, 0) }, true);
	ports_release(ports, (struct port_pair){ CORE, take(ports, CORE, 0) }, false);
	cr_expect_eq(take(ports, CORE, 0), 10002);
	cr_expect_eq(take(ports, CORE, 0), 10004);
	cr_expect_eq(take(ports, CORE, 0), 10000);
	ports_close(ports);
	free(config);
}

Test(ports, a_pair_taken_by_number_leaves_the_queue_and_names_its_holder)
{
	struct config *config = call_rig_config(3);
	struct ports *ports = ports_open(config);
	const uint32_t flow = port_pair_flow(config, (struct port_pair){ CORE, 10002 });

	cr_expect_eq(take(ports, CORE, 10002), 10002);
	cr_expect_eq(take(ports, CORE, 10002), 0);
	cr_expect_eq(ports_holder(ports, flow + RTP), 7);
	cr_expect_eq(ports_holder(ports, flow + RTCP), 7);
	cr_expect_eq(ports_holder(ports, flow + 2), 0);
	cr_expect_eq(ports_holder(ports, UINT32_MAX), 0);
	cr_expect_eq(take(ports, CORE, 0), 10000);
	cr_expect_eq(take(ports, CORE, 0), 10004);
	ports_close(ports);
	free(config);
}
