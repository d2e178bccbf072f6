/* Latching and re-latching (TS 23.334 5.4), until the agent has moved the result into the rules. */
#pragma once

#include "packet.h"

enum {
	MAC_GROUP_BIT = 1
};

/* The way back to the sender, without a routing table: the way the packet came. */
INLINE void learn_path(platform *on, const struct packet *packet, struct path *path)
{
	*path = (struct path){
		.kind = PATH_KERNEL,
		.device = packet->device,
		.interface = packet->interface,
		.vlan = packet->vlan,
		.mtu = packet->mtu,
	};
	if (packet->contexts_left_behind) {
		path->kind = PATH_LOOP;
		path->loop_address = packet->source_address;
	} else if (packet->device && frame_read(on, 0, path->source_mac, ETH_ALEN) &&
		   frame_read(on, ETH_ALEN, path->destination_mac, ETH_ALEN) &&
		   !((path->source_mac[0] | path->destination_mac[0]) & MAC_GROUP_BIT)) {
		path->kind = packet->binding_flags & BINDING_NO_REDIRECT ? PATH_WORKER : PATH_WIRE;
	}
}

/* Of several CPUs one wins. The last step fails if the agent has armed the latch anew meanwhile. */
INLINE void learn_source(const struct packet *packet, struct latch *latch, __u32 armed)
{
	const __u32 claimed = LATCH_STATE(LATCH_ARMING(armed), LATCH_CLAIMED);

	if (__sync_val_compare_and_swap(&latch->state, armed, claimed) != armed)
		return;
	latch->source = packet->source;
	latch->source_port = packet->source_port;
	latch->reported = false;
	latch->path = packet->path;
	__sync_val_compare_and_swap(&latch->state, claimed,
				    LATCH_STATE(LATCH_ARMING(armed), LATCH_LEARNT));
}

INLINE bool comes_from(const struct packet *packet, const struct ip_address *address, __be16 port)
{
	return packet->source_port == port && ip_address_equal(&packet->source, address);
}

/* packet.path is the way back to its source. */
INLINE enum drop_reason latch_with_path(platform *on, const struct packet *packet)
{
	struct flow_details *details = details_at(on, packet->flow);

	if (!details)
		return DROP_NO_RESOURCES;

	struct latch *latch = &details->latch;
	const __u32 state = READ_ONCE(latch->state);

	KEEP_ORDER();
	if (LATCH_PHASE(state) == LATCH_IDLE)
		return DROP_NONE;
	if (LATCH_PHASE(state) == LATCH_ARMED) {
		if (comes_from(packet, &latch->previous, latch->previous_port))
			return DROP_NONE;
		/* A stray segment must not shut a connection out, but a refusal has to pass. */
		if (is_tcp(packet) && !packet->is_syn)
			return latch->previous_port ? DROP_SOURCE_FILTERED : DROP_NONE;
		if (packet->source_port) /* RFC 768: 0 means that no reply is wanted */
			learn_source(packet, latch, state);
	}
	if (LATCH_PHASE(READ_ONCE(latch->state)) != LATCH_LEARNT)
		return DROP_SOURCE_FILTERED;
	KEEP_ORDER();
	if (!READ_ONCE(latch->reported) && report_latch(on, packet->flow))
		WRITE_ONCE(latch->reported, true);
	return comes_from(packet, &latch->source, latch->source_port) ? DROP_NONE
								      : DROP_SOURCE_FILTERED;
}

SEPARATE int run_latch(platform *on, struct packet *packet)
{
	if (!packet)
		return DROP_NO_RESOURCES;
	learn_path(on, packet, &packet->path);
	return latch_with_path(on, packet);
}

INLINE enum drop_reason latch_source(platform *on, struct packet *packet)
{
	return UNLIKELY(packet->rule.flags & RULE_LATCHING) ? run_latch(on, packet) : DROP_NONE;
}

/* Aims the packet at what the sending port has learnt. False if that is nothing yet. */
SEPARATE int follow_peer_latch(platform *on, struct packet *packet)
{
	const struct flow_details *peer = packet ? details_at(on, packet->rule.peer_flow) : NULL;

	if (!peer)
		return false;

	const __u32 state = READ_ONCE(peer->latch.state);

	if (LATCH_PHASE(state) != LATCH_LEARNT)
		return false;
	KEEP_ORDER();

	const struct ip_address source = peer->latch.source;
	const __be16 source_port = peer->latch.source_port;
	const struct path path = peer->latch.path;

	KEEP_ORDER();
	if (state != READ_ONCE(peer->latch.state))
		return false;
	packet->rule.destination = source;
	packet->rule.destination_port = source_port;
	packet->path = path;
	return true;
}
