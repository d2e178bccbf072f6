#include "tests/unit/association_rig.h"

#include <criterion/criterion.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static void execute(void *user, struct request *request)
{
	struct rig *rig = user;
	const struct h248_node *command =
		h248_find(request->transaction->child, H248_SERVICE_CHANGE);
	struct failure failure;

	rig->runs++;
	if (command && !machine_take_service_change(&rig->machine, command, &failure))
		h248_add_error(request->arena, request->reply, failure.code, failure.text);
	else
		h248_add_value(request->arena,
			       h248_add_number(request->arena, request->reply, H248_CONTEXT, 1),
			       H248_MODIFY, SPAN("done"));
}

static void ready(void *rig)
{
	((struct rig *)rig)->readies++;
}

static void release_all(void *rig)
{
	((struct rig *)rig)->releases++;
}

static bool is_idle(void *rig)
{
	return ((struct rig *)rig)->idle;
}

static uint64_t now_ms(void *rig)
{
	return ((struct rig *)rig)->now_ms;
}

static uint32_t highest_below(void *unused, uint32_t limit)
{
	(void)unused;
	return limit - 1;
}

static bool connect_to(void *rig, const struct transport_address *homes, size_t count,
		       struct failure *failure)
{
	(void)homes, (void)failure;
	((struct rig *)rig)->homes = count;
	return true;
}

static void disconnect(void *rig, const struct transport_address *peer, bool orderly)
{
	(void)peer;
	((struct rig *)rig)->aborts += !orderly;
}

static void left(void *rig)
{
	((struct rig *)rig)->left = true;
}

static struct config *configure(const char *h248)
{
	struct failure failure;
	char json[1024];

	snprintf(json, sizeof(json),
		 "{\"h248\": {\"mid\": \"<agw>\", \"listen\": \"192.0.2.1\", %s}, \"realms\": ["
		 "{\"name\": \"core\", \"interface\": \"core0\", \"addresses\": [\"203.0.113.1\"],"
		 " \"ports\": [10000, 10099]}]}",
		 h248);

	struct config *config = config_parse(span_of(json), &failure);

	cr_assert(config, "%s", failure.text);
	return config;
}

struct rig *rig_open(const char *h248)
{
	struct rig *rig = calloc(1, sizeof(*rig));
	const struct association_user user = { .execute = execute,
					       .ready = ready,
					       .release_all = release_all,
					       .is_idle = is_idle,
					       .user = rig };
	const struct machine_io io = { now_ms, highest_below, connect_to, disconnect, left, rig };
	const struct h248_options options = { .mid = "<agw>", .timers.give_up_ms = GIVE_UP_MS };
	const struct h248_user endpoint_user = machine_endpoint_user(&rig->machine);
	const struct h248_carrier carrier = sent_carrier(&rig->sent, true);

	log_set_level(LOG_LEVEL_ERROR);
	rig->config = configure(h248);
	cr_assert(machine_init(&rig->machine, rig->config, &user, &io));
	rig->machine.endpoint = h248_endpoint_create(&options, &endpoint_user, &carrier);
	machine_start(&rig->machine);
	rig_pass(rig, 0);
	return rig;
}

struct rig *rig_registered(const char *h248)
{
	struct rig *rig = rig_open(h248);

	rig_answer(rig, PRIMARY, "MT=RS", ACCEPTED_WITH("V=2"));
	rig_expect_state(rig, "registered");
	return rig;
}

void rig_close(struct rig *rig)
{
	sent_expect_nothing(&rig->sent);
	h248_endpoint_destroy(rig->machine.endpoint);
	machine_destroy(&rig->machine);
	free(rig->config);
	free(rig);
}

void rig_pass(struct rig *rig, uint64_t ms)
{
	for (const uint64_t end_ms = rig->now_ms + ms;; rig->now_ms++) {
		machine_tick(&rig->machine);
		while (h248_endpoint_run(rig->machine.endpoint, rig->now_ms))
			continue;
		if (rig->now_ms == end_ms)
			return;
	}
}

void rig_deliver(struct rig *rig, const char *from, const char *format, ...)
{
	const struct h248_peer peer = peer_at(from);
	char text[1024];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	h248_endpoint_receive(rig->machine.endpoint, &peer, span_of(text), rig->now_ms);
}

uint32_t rig_expect(struct rig *rig, const char *to, const char *part)
{
	const struct sent_message *message = sent_take(&rig->sent, part);
	const struct address_text destination = transport_address_text(&message->peer.address);

	cr_assert_str_eq(destination.text, to, "%s went to %s", message->text, destination.text);
	return sent_transaction_id(message);
}

void rig_answer(struct rig *rig, const char *to, const char *part, const char *actions)
{
	rig_deliver(rig, to, "!/1 <alg> P=%u{%s}", rig_expect(rig, to, part), actions);
	rig_pass(rig, 0);
}

void rig_ask(struct rig *rig, const char *from, const char *actions, const char *part)
{
	rig_deliver(rig, from, "!/2 <alg> T=%u{%s}", ++rig->last_id, actions);
	rig_pass(rig, 0);
	while (h248_endpoint_counters(rig->machine.endpoint).waiting)
		rig_pass(rig, 1);
	cr_assert_eq(rig_expect(rig, from, part), rig->last_id);
}

void rig_notify(struct rig *rig)
{
	struct h248_node command = { .token = H248_NOTIFY, .value = SPAN("t") };
	const struct h248_node action = {
		.token = H248_CONTEXT, .flags = H248_NUMBERED, .number = 7, .child = &command
	};

	cr_assert(machine_can_send(&rig->machine));
	machine_send(&rig->machine, &action);
}

void rig_expect_state(const struct rig *rig, const char *state)
{
	cr_assert_str_eq(machine_state_name(&rig->machine), state);
}
