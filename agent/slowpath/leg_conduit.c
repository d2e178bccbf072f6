#include "slowpath/leg_conduit.h"

static enum drop_reason pass_up(const struct leg *leg, struct conduit_datagram datagram)
{
	const struct sender *sender = leg->services->sender;

	datagram.context_id = leg->context_id;
	datagram.priority = leg->priority;
	return conduit_to_stream(sender->exchange->conduit, sender->worker, &datagram)
		       ? DROP_NONE
		       : DROP_SLOW_PATH_FULL;
}

enum drop_reason leg_conduit_take_plain(const struct leg_services *services, platform *on,
					const struct packet *packet)
{
	const struct leg *leg = legs_find(services, packet->flow);

	if (!leg || !leg->has_end)
		return DROP_NO_PEER;
	if (!frame_payload_is_intact(on, packet))
		return DROP_BAD_CHECKSUM;
	return pass_up(leg, (struct conduit_datagram){ .kind = CONDUIT_PAYLOAD,
						       .flow = packet->flow,
						       .payload = frame_payload(on, packet),
						       .payload_bytes = payload_bytes(packet) });
}

enum drop_reason leg_conduit_send_plain(const struct leg *leg,
					const struct conduit_datagram *datagram, uint8_t *room,
					size_t room_bytes)
{
	const bool is_rtcp = datagram->flow % 2;
	const enum secure_component component = is_rtcp && !leg->bridging.sends_muxed;
	const struct transport_address *destination = leg_far_end(leg, component);
	struct secure_packet payload = { room, datagram->payload_bytes, room_bytes, component,
					 is_rtcp };
	enum drop_reason drop;

	if (!leg->has_end)
		return DROP_NO_PEER;
	if (!destination->port)
		return leg->follows_ice ? DROP_NO_CONSENT : DROP_NO_REMOTE;
	if (payload.length > room_bytes)
		return DROP_TOO_BIG;
	memcpy(room, datagram->payload, payload.length);
	if (!(drop = leg_protect_own(leg, &payload)))
		leg_send_own(leg, component, destination, payload.data, payload.length);
	return drop;
}
