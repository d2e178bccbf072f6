#include "slowpath/forwarder.h"

#include <stdlib.h>

#include "bpf/admit.h"
#include "bpf/parse.h"
#include "bpf/stamp.h"
#include "slowpath/leg_bridge.h"
#include "slowpath/leg_conduit.h"
#include "slowpath/segments.h"

enum {
	FRAME_HOP_LIMIT = 64 /* a byte stream shows none */
};

struct forwarder {
	_Alignas(64) uint8_t buffer[FRAME_BUFFER_BYTES];
	struct leg_table legs;
	struct sender sender;
	platform on;
};

struct forwarder *forwarder_new(const struct mapped_maps *maps, const struct outlet *outlet,
				struct exchange *exchange, uint32_t worker)
{
	struct forwarder *forwarder = aligned_alloc(_Alignof(struct forwarder), sizeof(*forwarder));

	if (!forwarder)
		return NULL;
	forwarder->on = (platform){
		.buffer = forwarder->buffer,
		.row = maps->drops.count - MAX_WORKERS + worker,
		.maps = *maps,
	};
	sender_init(&forwarder->sender, &forwarder->on, outlet, exchange, worker);
	if (leg_table_open(&forwarder->legs, &forwarder->sender))
		return forwarder;
	forwarder_free(forwarder);
	return NULL;
}

void forwarder_free(struct forwarder *forwarder)
{
	if (forwarder)
		leg_table_close(&forwarder->legs);
	free(forwarder);
}

struct leg_table *forwarder_legs(struct forwarder *forwarder)
{
	return &forwarder->legs;
}

/*
 * Between the halves of a context's work. Only the stream's owner comes here, with a plain payload
 * that has passed the gate, in a private buffer.
 */
static enum drop_reason take_plain(struct forwarder *forwarder, struct packet *packet)
{
	const struct leg_services *services = &forwarder->legs.services;
	platform *on = &forwarder->on;
	enum drop_reason drop;
	bool goes_on = true;

	if (UNLIKELY(packet->rule.conversion.flags & CONVERSION_ENDED))
		return leg_conduit_take_plain(services, on, packet);
	drop = sender_check_forwardable(&forwarder->sender, on, packet);
	if (!drop && packet->rule.conversion.flags & CONVERSION_BRIDGED)
		drop = leg_bridge_take(services, on, packet, &goes_on);
	return drop || !goes_on ? drop : legs_send(services, on, packet);
}

/* A DTLS datagram may hold several payloads. Each is queued, which leaves the frame to the next. */
static void queue_payloads(struct forwarder *forwarder, struct leg *leg, struct packet *packet,
			   uint64_t now_ns)
{
	platform *on = &forwarder->on;
	const bool ends_here = packet->rule.conversion.flags & CONVERSION_ENDED;

	do {
		struct packet payload = *packet;
		enum drop_reason drop;

		if ((drop = admit_authentic(on, &payload, now_ns)) ||
		    (drop = ends_here ? take_plain(forwarder, &payload)
				      : sender_hand_over(&forwarder->sender, on, &payload)))
			count_drop(on, &payload, drop);
	} while (leg_read_more(leg, on, packet));
}

/* The first half, for what XDP could only filter and police. */
static enum drop_reason take_protected(struct forwarder *forwarder, struct packet *packet)
{
	struct leg *leg = legs_find_secured(&forwarder->legs.services, packet->flow);
	const uint64_t now_ns = coarse_time_ns();
	enum drop_reason drop =
		leg ? leg_unprotect(leg, &forwarder->on, packet, now_ns / 1000000) : DROP_NO_KEY;

	if (drop || packet->arrival != ARRIVAL_MEDIA)
		return drop;
	if (leg->kind == SECURE_DTLS_DATA) {
		queue_payloads(forwarder, leg, packet, now_ns);
		return DROP_NONE;
	}
	drop = admit_authentic(&forwarder->on, packet, now_ns);
	return drop ? drop : take_plain(forwarder, packet);
}

static enum drop_reason take_stun(struct forwarder *forwarder, const struct packet *packet)
{
	struct leg *leg = legs_find(&forwarder->legs.services, packet->flow);

	return leg ? leg_take_stun(leg, &forwarder->on, packet) : DROP_STUN_UNEXPECTED;
}

static enum drop_reason forward(struct forwarder *forwarder, struct packet *packet)
{
	struct sender *sender = &forwarder->sender;

	if (exchange_owner(sender->exchange, packet->flow, packet->rule.peer_flow) !=
	    sender->worker)
		return sender_hand_over(sender, &forwarder->on, packet);
	leg_table_catch_up(&forwarder->legs);
	switch (packet->arrival) {
	case ARRIVAL_STUN:
		return take_stun(forwarder, packet);
	case ARRIVAL_PROTECTED:
		return take_protected(forwarder, packet);
	default:
		return take_plain(forwarder, packet);
	}
}

/* Looks up again where an admitted packet goes. It has passed the filter and the policer. */
static enum drop_reason resume(platform *on, struct packet *packet, const struct stamp *stamp)
{
	if (!parse_packet(on, packet) || packet->fault == DROP_MALFORMED)
		return DROP_MALFORMED;
	read_stamp(on, packet, stamp);

	const struct flow *flow = flow_at(on, packet->flow);
	enum drop_reason drop;

	if (!flow || read_rule(flow, packet))
		return DROP_NO_RESOURCES;
	keep_arrival_flags(packet, stamp->rule_flags);
	if (packet->arrival != ARRIVAL_MEDIA)
		return DROP_NONE;
	/* It was left as it is for a bridge, which the stream may have lost since. */
	if (stamp->conversion_flags & CONVERSION_BRIDGED)
		renumber(on, packet);
	return (drop = check_gate(on, packet)) ? drop : steer(on, packet);
}

void forwarder_take_handed_over(struct forwarder *forwarder, const uint8_t *frame, size_t bytes)
{
	platform *on = &forwarder->on;
	struct packet packet = {};
	struct stamp stamp;
	enum drop_reason drop;

	if (bytes < sizeof(stamp)) {
		count_drops(on, DROP_MALFORMED, 1);
		return;
	}
	memcpy(&stamp, frame, sizeof(stamp));
	on->start = forwarder->buffer + HEADROOM_BYTES;
	on->end = mempcpy(on->start, frame + sizeof(stamp),
			  MIN(bytes - sizeof(stamp), MAX_FRAME_BYTES));
	if ((drop = resume(on, &packet, &stamp)) || (drop = forward(forwarder, &packet)))
		count_drop(on, &packet, drop);
}

void forwarder_take_diverted(struct forwarder *forwarder, const uint8_t *frame, size_t bytes)
{
	count_event(&forwarder->on, COUNTER_SLOW_PATH_PACKETS);
	forwarder_take_handed_over(forwarder, frame, bytes);
}

/* The stages work on frames. A socket does not show DF, so all of IPv4 may be fragmented. */
static bool rebuild_frame(struct forwarder *forwarder, struct packet *packet,
			  const struct host_datagram *datagram)
{
	const bool is_ipv4 = ip_address_is_ipv4(&datagram->destination.ip);
	const size_t udp_bytes = sizeof(struct udphdr) + datagram->payload_bytes;
	const bool has_room = sizeof(struct fragment_header) + udp_bytes <= IP_MAX_LENGTH;
	const bool may_fragment = is_ipv4 || (datagram->reassembled && has_room);
	const struct ip_header header = {
		.source = datagram->source.ip,
		.destination = datagram->destination.ip,
		.protocol = IPPROTO_UDP,
		.traffic_class = datagram->traffic_class,
		.hop_limit = datagram->hop_limit,
		.payload_bytes = udp_bytes,
		.may_fragment = may_fragment,
		.identification = may_fragment ? sender_new_identification(&forwarder->sender) : 0,
	};

	return frame_build(&forwarder->on, packet, &header, datagram->source.port,
			   datagram->destination.port, datagram->payload);
}

void forwarder_take_datagram(struct forwarder *forwarder, const struct host_datagram *datagram)
{
	platform *on = &forwarder->on;
	struct packet packet = { .flow = datagram->flow, .interface = datagram->interface };
	enum drop_reason drop;

	count_event(on, COUNTER_SLOW_PATH_PACKETS);
	count_event(on, COUNTER_HOST_PACKETS);
	drop = rebuild_frame(forwarder, &packet, datagram) ? admit(on, &packet) : DROP_MALFORMED;
	if (drop || (drop = forward(forwarder, &packet)))
		count_drop(on, &packet, drop);
}

void forwarder_take_segment(struct forwarder *forwarder, const struct host_datagram *segment)
{
	platform *on = &forwarder->on;
	struct cutter cutter;
	struct packet packet;
	enum drop_reason drop = cutter_start(&cutter, on, segment);

	count_event(on, COUNTER_SLOW_PATH_PACKETS);
	count_event(on, COUNTER_HOST_PACKETS);
	if (drop) {
		count_drops(on, drop, 1);
		return;
	}
	while (cutter_next(&cutter, on, &packet)) {
		if ((drop = admit(on, &packet)) || (drop = forward(forwarder, &packet)))
			count_drop(on, &packet, drop);
	}
}

void forwarder_take_too_big(struct forwarder *forwarder, uint32_t flow, const struct too_big *error)
{
	too_big_pass_on(&forwarder->sender, flow, error);
}

/* From the filter on, a frame is treated as the UDP datagram that it stands for. */
static void take_frame(struct forwarder *forwarder, const struct leg *leg,
		       const struct conduit_datagram *frame)
{
	platform *on = &forwarder->on;
	const struct host_datagram datagram = {
		.source = frame->peer,
		.destination.ip = address_at(on, leg->address)->local,
		.destination.port = leg->port + frame->flow % 2,
		.hop_limit = FRAME_HOP_LIMIT,
		.payload = frame->payload,
		.payload_bytes = frame->payload_bytes,
	};
	struct packet packet = { .flow = frame->flow, .arrived_framed = true };
	enum drop_reason drop;

	count_event(on, COUNTER_SLOW_PATH_PACKETS);
	if (!leg->ice || leg->kind == SECURE_NONE)
		drop = DROP_NOT_CHECKED;
	else if (!rebuild_frame(forwarder, &packet, &datagram))
		drop = DROP_MALFORMED;
	else if (!(drop = admit_to_context(on, &packet)))
		drop = packet.arrival == ARRIVAL_STUN ? take_stun(forwarder, &packet)
						      : take_protected(forwarder, &packet);
	if (drop)
		count_drop(on, &packet, drop);
}

static void take_from_stream(void *user, const struct conduit_datagram *datagram)
{
	struct forwarder *forwarder = user;
	const struct packet packet = { .flow = datagram->flow, .progress = PROGRESS_IN_STREAM };
	enum drop_reason drop = datagram->drop;

	leg_table_catch_up(&forwarder->legs);

	struct leg *leg = legs_find(&forwarder->legs.services, datagram->flow);

	if (!leg || leg->context_id != datagram->context_id) {
		count_drops(&forwarder->on, drop ?: DROP_UNKNOWN_PORT,
			    datagram->kind != CONDUIT_CLOSED);
		return;
	}
	if (datagram->kind == CONDUIT_PAYLOAD)
		drop = leg_conduit_send_plain(leg, datagram, forwarder->buffer,
					      sizeof(forwarder->buffer));
	else if (datagram->kind == CONDUIT_FRAME)
		take_frame(forwarder, leg, datagram);
	else if (datagram->kind == CONDUIT_CLOSED)
		leg_take_close(leg, datagram);
	if (drop)
		count_drop(&forwarder->on, &packet, drop);
}

void forwarder_take_conduit(struct forwarder *forwarder)
{
	const struct sender *sender = &forwarder->sender;

	forwarder_count_lost(forwarder, DROP_SLOW_PATH_FULL,
			     conduit_take_from_stream(sender->exchange->conduit, sender->worker,
						      take_from_stream, forwarder));
}

void forwarder_count_lost(struct forwarder *forwarder, enum drop_reason reason, uint64_t packets)
{
	count_drops(&forwarder->on, reason, packets);
}
