#include <criterion/criterion.h>
#include <stdlib.h>

#include "tests/unit/association_rig.h"

enum {
	ROUNDS = 200,
	STEPS = 200
};

static const char *const replies[] = { ACCEPTED,
				       ACCEPTED,
				       ACCEPTED_WITH("V=2"),
				       ACCEPTED_WITH("MG=[192.0.2.3]"),
				       ACCEPTED_WITH("MG=[192.0.2.9]"),
				       "ER=504{}" };
static const char *const changes[] = { "MT=RS,RE=901", "MT=FO,RE=905", "MT=GR,RE=905",
				       "MT=HO,RE=903", "MT=HO,RE=903,MG=[192.0.2.9]" };
static const char *const senders[] = { PRIMARY, SECONDARY, UNLISTED };

#define PICK(choices, state) (choices)[nrand48(state) % ARRAY_SIZE(choices)]

/* Answers each request that was sent with `actions`, or leaves it unanswered if that is NULL. */
static void answer_all(struct rig *rig, const char *actions)
{
	for (size_t count = rig->sent.count - rig->sent.taken; count; count--) {
		const struct sent_message *message =
			&rig->sent.ring[rig->sent.taken++ % SENT_MAX_MESSAGES];

		if (actions && strstr(message->text, "\nT="))
			rig_deliver(rig, transport_address_text(&message->peer.address).text,
				    "!/1 <alg> P=%u{%s}", sent_transaction_id(message), actions);
	}
}

static void do_anything(struct rig *rig, unsigned short state[3])
{
	struct failure failure;

	switch (nrand48(state) % 6) {
	case 0:
		machine_order(&rig->machine, nrand48(state) % (ORDER_CAPABILITY_UPDATE + 1),
			      &failure);
		break;
	case 1:
		rig_deliver(rig, PICK(senders, state), "!/2 <alg> T=%u{C=-{SC=ROOT{SV{%s}}}}",
			    ++rig->last_id, PICK(changes, state));
		break;
	case 2:
		if (machine_can_send(&rig->machine))
			rig_notify(rig);
		break;
	case 3:
		rig_pass(rig, nrand48(state) % GIVE_UP_MS);
		break;
	default:
		rig->idle = nrand48(state) % 2;
		rig_pass(rig, 1);
	}
	answer_all(rig, nrand48(state) % 2 ? PICK(replies, state) : NULL);
}

Test(association, whatever_has_happened_a_willing_controller_ends_up_in_charge_and_informed)
{
	for (int round = 0; round < ROUNDS; round++) {
		struct rig *rig = rig_open(TWO_CONTROLLERS);
		const struct machine *machine = &rig->machine;
		unsigned short state[3] = { round, round, round };

		for (int step = 0; step < STEPS; step++)
			do_anything(rig, state);
		for (int step = 0; step < STEPS; step++) {
			rig_pass(rig, 50);
			answer_all(rig, ACCEPTED);
		}
		rig_expect_state(rig, "registered");
		cr_assert_eq(machine->news.told_lock, machine->lock, "round %d", round);
		cr_assert_eq(machine->notifications, 0, "round %d", round);
		cr_assert_eq(h248_endpoint_counters(machine->endpoint).outgoing, 0);
		rig_close(rig);
	}
}
