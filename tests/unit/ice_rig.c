#include "ice_rig.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
	STEP_MS = 5,
};

static void note_packet(void *context, const struct ice_packet *packet)
{
	struct ice_side *side = context;
	struct rig_packet *copy = &side->sent[side->sent_count];

	cr_assert(side->sent_count++ < RIG_MAX_PACKETS && packet->length <= sizeof(copy->bytes));
	*copy = (struct rig_packet){ packet->component, packet->destination,
				     .length = packet->length, .sent_ms = side->now_ms };
	memcpy(copy->bytes, packet->bytes, packet->length);
}

static void note_event(void *context, const struct ice_event *event)
{
	struct ice_side *side = context;

	cr_assert_lt(side->event_count, RIG_MAX_EVENTS);
	side->events[side->event_count++] = *event;
}

#define OUTPUT(side) (&(struct ice_output){ note_packet, note_event, side })

struct transport_address rig_address(const char *text)
{
	struct transport_address address;

	cr_assert(transport_address_parse(span_of(text), 0, &address));
	return address;
}

void side_renew_credentials(struct ice_side *side)
{
	struct ice_credentials *local = &side->settings.local;

	snprintf(local->ufrag, sizeof(local->ufrag), "%08x", arc4random());
	snprintf(local->password, sizeof(local->password), "%024x", arc4random());
}

void side_open(struct ice_side *side, const char *address, bool full, uint8_t component_count)
{
	memset(side, 0, sizeof(*side));
	side->agent = ice_create();
	side->address = rig_address(address);
	side->now_ms = 1000000;
	side->settings.enabled = true;
	side->settings.full = full;
	side->settings.component_count = component_count;
	side_renew_credentials(side);
}

void side_close(struct ice_side *side)
{
	ice_destroy(side->agent);
}

void side_add_candidate(struct ice_side *side, const char *address, uint32_t priority)
{
	side->settings.candidates[side->settings.candidate_count++] =
		(struct ice_candidate){ rig_address(address), priority, .foundation = priority };
}

void side_learn(struct ice_side *side, const struct ice_side *other)
{
	struct ice_settings *settings = &side->settings;

	settings->remote = other->settings.local;
	settings->remote_lite = !other->settings.full;
	settings->remote_has_rtcp = other->settings.component_count == 2;
	settings->candidate_count = MIN(settings->component_count, other->settings.component_count);
	for (uint8_t i = 0; i < settings->candidate_count; i++)
		settings->candidates[i] =
			(struct ice_candidate){ { .ip = other->address.ip,
						  .port = other->address.port + i },
						1000 - i,
						.component = i };
}

void side_configure(struct ice_side *side)
{
	ice_configure(side->agent, &side->settings, side->now_ms, OUTPUT(side));
}

static void deliver(struct ice_side *from, struct ice_side *to, unsigned loss_percent)
{
	while (from->delivered_count < from->sent_count) {
		const uint32_t number = from->delivered_count++;
		const struct rig_packet *packet = &from->sent[number];
		const struct transport_address source = {
			.ip = from->address.ip, .port = from->address.port + packet->component
		};
		const uint32_t scattered = (number + loss_percent) * 2654435761U >> 16;

		if (to && scattered % 100 >= loss_percent &&
		    ip_address_equal(&packet->destination.ip, &to->address.ip))
			ice_receive(to->agent, packet->destination.port - to->address.port, &source,
				    packet->bytes, packet->length, to->now_ms, OUTPUT(to));
	}
}

/* The agent is woken only when it asks to be, and must then not ask again at once. */
static void step(struct ice_side *side)
{
	side->now_ms += STEP_MS;
	if (ice_deadline_ms(side->agent) > side->now_ms)
		return;
	ice_advance(side->agent, side->now_ms, OUTPUT(side));
	cr_assert_gt(ice_deadline_ms(side->agent), side->now_ms);
}

void rig_run(struct ice_side *a, struct ice_side *b, uint64_t duration_ms, unsigned loss_percent)
{
	for (uint64_t elapsed_ms = 0; elapsed_ms < duration_ms; elapsed_ms += STEP_MS) {
		step(a);
		if (b) {
			step(b);
			deliver(b, a, loss_percent);
		}
		deliver(a, b, loss_percent);
	}
}

enum ice_result side_receive(struct ice_side *side, const char *source,
			     const struct stun_message *message, const char *password)
{
	const struct transport_address address = rig_address(source);
	uint8_t bytes[STUN_MAX_ENCODED_SIZE];
	const size_t length = stun_encode(message, password, bytes);

	return ice_receive(side->agent, ICE_RTP, &address, bytes, length, side->now_ms,
			   OUTPUT(side));
}

struct stun_message side_last_sent(const struct ice_side *side)
{
	struct stun_message message;

	cr_assert(side->sent_count);
	cr_assert(stun_decode(side->sent[side->sent_count - 1].bytes,
			      side->sent[side->sent_count - 1].length, &message));
	return message;
}

size_t side_count(const struct ice_side *side, enum ice_event_kind kind)
{
	size_t count = 0;

	for (size_t i = 0; i < side->event_count; i++)
		count += side->events[i].kind == kind;
	return count;
}

const struct ice_event *side_last(const struct ice_side *side, enum ice_event_kind kind)
{
	size_t i = side->event_count;

	cr_assert(side_count(side, kind), "no event of kind %d", kind);
	while (side->events[--i].kind != kind)
		;
	return &side->events[i];
}

struct address_text side_selected(const struct ice_side *side, enum ice_component component)
{
	const struct transport_address *address = ice_selected(side->agent, component);

	return address ? transport_address_text(address) : (struct address_text){ "none" };
}
