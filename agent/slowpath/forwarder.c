#include "slowpath/forwarder.h"

#include <stdlib.h>

#include "base/macros.h"
#include "bpf/admit.h"
#include "bpf/parse.h"
#include "bpf/rewrite.h"
#include "bpf/stamp.h"
#include "slowpath/icmp.h"
#include "slowpath/ip_header.h"

enum {
	IP_ALIGNMENT = 2, /* a frame that starts here has its IP header on a multiple of four */
	HEADROOM_BYTES = 64 + IP_ALIGNMENT,
	IP_MAX_LENGTH = 0xffff,
};

struct forwarder {
	platform on;
	struct outlet outlet;
	uint32_t worker, worker_count;
	uint32_t identification;
	struct bucket icmp_errors;
	_Alignas(uint64_t) uint8_t buffer[HEADROOM_BYTES + MAX_FRAME_BYTES];
	_Alignas(uint64_t) uint8_t scratch[IP_ALIGNMENT + MAX_FRAME_BYTES];
};

struct forwarder *forwarder_new(const struct mapped_maps *maps, const struct outlet *outlet,
				uint32_t worker, uint32_t worker_count)
{
	struct forwarder *forwarder = malloc(sizeof(*forwarder));

	if (!forwarder)
		return NULL;
	forwarder->on = (platform){
		.buffer = forwarder->buffer,
		.row = maps->drops.count - MAX_WORKERS + worker,
		.maps = *maps,
	};
	forwarder->outlet = *outlet;
	forwarder->worker = worker;
	forwarder->worker_count = worker_count;
	forwarder->identification = arc4random();
	forwarder->icmp_errors =
		(struct bucket){ .contract = (uint64_t)ICMP_ERRORS_PER_S << 32 | ICMP_ERROR_BURST };
	return forwarder;
}

/* Never 0 in the low half, which a raw socket would replace differently in each fragment. */
static uint32_t new_identification(struct forwarder *forwarder)
{
	do
		forwarder->identification++;
	while (!(uint16_t)forwarder->identification);
	return forwarder->identification;
}

static void answer(struct forwarder *forwarder, const struct packet *packet, enum icmp_error error,
		   uint32_t detail)
{
	const struct outlet *outlet = &forwarder->outlet;
	platform *on = &forwarder->on;
	__u64 cost_ns;

	if (!take_tokens(&forwarder->icmp_errors, 1, precise_time_ns(), &cost_ns)) {
		count_event(on, COUNTER_ICMP_SUPPRESSED);
		return;
	}

	const size_t offender_bytes = packet->udp_offset + packet->udp_bytes - packet->ip_offset;
	const size_t bytes = icmp_build(error, detail, on->start + packet->ip_offset,
					offender_bytes, forwarder->scratch);

	if (outlet->to_kernel(outlet->user, packet->interface, forwarder->scratch, bytes))
		count_event(on, COUNTER_ICMP_SENT);
}

static bool emit(const struct outlet *outlet, const struct path *path, const uint8_t *frame,
		 size_t bytes)
{
	const size_t link_bytes = link_header_bytes(path);

	if (path->kind == PATH_KERNEL)
		return outlet->to_kernel(outlet->user, path->interface, frame + link_bytes,
					 bytes - link_bytes);
	return outlet->to_wire(outlet->user, path->device, frame, bytes);
}

/* TS 29.162 9.2.3, and tables 2 and 4. The frame has been rewritten. */
static bool emit_fragments(struct forwarder *forwarder, const struct packet *packet)
{
	const platform *on = &forwarder->on;
	const uint8_t *datagram = on->end - packet->udp_bytes;
	uint8_t *frame = forwarder->scratch + IP_ALIGNMENT;
	uint8_t *ip = mempcpy(frame, on->start, link_header_bytes(&packet->path));
	struct ip_header header = {
		.source = address_at(on, packet->rule.source_address)->local,
		.destination = packet->rule.destination,
		.protocol = IPPROTO_UDP,
		.traffic_class = packet->traffic_class,
		.hop_limit = packet->hop_limit - 1,
		.may_fragment = true,
		.identification = (uint16_t)packet->identification ? packet->identification
								   : new_identification(forwarder),
	};
	const size_t room =
		(MAX(outgoing_mtu(packet), ETH_MIN_MTU) - ip_header_size(&header)) & ~7u;

	for (size_t offset = 0; offset < packet->udp_bytes; offset += room) {
		header.payload_bytes = MIN(room, packet->udp_bytes - offset);
		header.fragment_offset_bytes = offset;
		header.more_fragments = offset + room < packet->udp_bytes;

		const uint8_t *end = mempcpy(ip_header_write(&header, ip), datagram + offset,
					     header.payload_bytes);

		if (!emit(&forwarder->outlet, &packet->path, frame, end - frame))
			return false;
	}
	count_event(&forwarder->on, COUNTER_FRAGMENTED);
	return true;
}

/* For a packet that does not fit: decides between fragments and telling the sender the MTU. */
static enum drop_reason check_fragmentable(struct forwarder *forwarder, struct packet *packet)
{
	const uint32_t header_bytes = packet->udp_offset - packet->ip_offset;
	const uint32_t least_mtu = packet->arrived_as_ipv4 ? ETH_MIN_MTU : IPV6_MINIMUM_MTU;
	const uint32_t mtu = outgoing_mtu(packet) + header_bytes - outgoing_header_bytes(packet);

	if (packet->leaves_as_ipv4 && sizeof(struct iphdr) + packet->udp_bytes > IP_MAX_LENGTH)
		return DROP_TOO_BIG;
	/* No sender goes below the least MTU of its IP version, so the rest falls to us. */
	if (header_bytes + packet->udp_bytes <= least_mtu)
		packet->may_fragment = true;
	if (packet->may_fragment)
		return DROP_NONE;
	answer(forwarder, packet, ICMP_ERROR_TOO_BIG, MAX(mtu, least_mtu));
	return DROP_TOO_BIG;
}

static enum drop_reason depart(struct forwarder *forwarder, struct packet *packet)
{
	platform *on = &forwarder->on;
	const bool fits = fits_way_out(packet);
	enum drop_reason drop;

	if (packet->segments_left_offset) /* 9.2.2.4: answered, and relayed even so */
		answer(forwarder, packet, ICMP_ERROR_SOURCE_ROUTED, packet->segments_left_offset);
	if ((!fits && (drop = check_fragmentable(forwarder, packet))) ||
	    (drop = rewrite(on, packet)))
		return drop;
	if (fits ? !emit(&forwarder->outlet, &packet->path, on->start, frame_bytes(on))
		 : !emit_fragments(forwarder, packet))
		return DROP_SEND_FAILED;
	count_relayed(on, packet);
	return DROP_NONE;
}

/* The same worker for RTP and RTCP in both directions. Neighbouring pairs are spread by a hash. */
static uint32_t owner_of_stream(const struct forwarder *forwarder, const struct packet *packet)
{
	const uint32_t pair = MIN(packet->flow, packet->rule.peer_flow) / 2;

	return (uint64_t)(pair * 0x9e3779b1u) * forwarder->worker_count >> 32;
}

static enum drop_reason hand_over(struct forwarder *forwarder, const struct packet *packet,
				  uint32_t owner)
{
	const struct outlet *outlet = &forwarder->outlet;
	platform *on = &forwarder->on;

	write_stamp(on, packet);
	if (!outlet->to_worker(outlet->user, owner, on->start, frame_bytes(on),
			       packet->rule.flags & RULE_PRIORITY))
		return DROP_SLOW_PATH_FULL;
	count_event(on, COUNTER_HANDED_OVER);
	return DROP_NONE;
}

/* Takes an admitted packet to its end, one context that needs a worker at a time. */
static enum drop_reason forward(struct forwarder *forwarder, struct packet *packet)
{
	enum drop_reason drop = check_forwardable(packet);

	if (drop)
		answer(forwarder, packet,
		       drop == DROP_TTL_EXPIRED ? ICMP_ERROR_TIME_EXCEEDED
						: ICMP_ERROR_SOURCE_ROUTED,
		       0);
	while (!drop) {
		const uint32_t owner = owner_of_stream(forwarder, packet);

		if (owner != forwarder->worker)
			return hand_over(forwarder, packet, owner);
		/*
		 * Only the stream's owner comes here, with the payload in a private buffer: this is
		 * the place for stages that keep state or change the payload.
		 */
		if (packet->path.kind != PATH_LOOP)
			return depart(forwarder, packet);
		if (!(drop = enter_next_context(&forwarder->on, packet)))
			drop = admit(&forwarder->on, packet);
	}
	return drop;
}

/* Looks up again where an admitted packet goes. It has passed the filter, latch and policer. */
static enum drop_reason resume(platform *on, struct packet *packet)
{
	if (!parse_packet(on, packet) || packet->fault == DROP_MALFORMED)
		return DROP_MALFORMED;
	read_stamp(on, packet);

	const struct flow *flow = flow_at(on, packet->flow);
	const uint16_t arrival_flags = packet->rule.flags & ~DEPARTURE_FLAGS;
	enum drop_reason drop;

	if (!flow || read_rule(flow, packet))
		return DROP_NO_RESOURCES;
	packet->rule.flags = (packet->rule.flags & DEPARTURE_FLAGS) | arrival_flags;
	return (drop = check_gate(on, packet)) ? drop : steer(on, packet);
}

void forwarder_take_handed_over(struct forwarder *forwarder, const uint8_t *frame, size_t bytes)
{
	platform *on = &forwarder->on;
	struct packet packet = {};
	enum drop_reason drop;

	on->start = forwarder->buffer + HEADROOM_BYTES;
	on->end = mempcpy(on->start, frame, MIN(bytes, MAX_FRAME_BYTES));
	if ((drop = resume(on, &packet)) || (drop = forward(forwarder, &packet)))
		count_drop(on, &packet, drop);
}

void forwarder_take_diverted(struct forwarder *forwarder, const uint8_t *frame, size_t bytes)
{
	count_event(&forwarder->on, COUNTER_SLOW_PATH_PACKETS);
	forwarder_take_handed_over(forwarder, frame, bytes);
}

/* The stages work on frames. A socket does not show DF, so all of IPv4 may be fragmented. */
static void rebuild_frame(struct forwarder *forwarder, const struct host_datagram *datagram)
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
		.identification = may_fragment ? new_identification(forwarder) : 0,
	};
	struct ethhdr *ethernet = (void *)(forwarder->buffer + HEADROOM_BYTES);
	struct udphdr *udp = (void *)ip_header_write(&header, (uint8_t *)(ethernet + 1));

	*ethernet = (struct ethhdr){ .h_proto = htons(is_ipv4 ? ETH_P_IP : ETH_P_IPV6) };
	*udp = (struct udphdr){
		.source = htons(datagram->source.port),
		.dest = htons(datagram->destination.port),
		.len = htons(header.payload_bytes),
	};
	forwarder->on.start = (uint8_t *)ethernet;
	forwarder->on.end = mempcpy(udp + 1, datagram->payload, datagram->payload_bytes);
}

void forwarder_take_datagram(struct forwarder *forwarder, const struct host_datagram *datagram)
{
	platform *on = &forwarder->on;
	struct packet packet = { .flow = datagram->flow, .interface = datagram->interface };
	enum drop_reason drop = DROP_MALFORMED;

	count_event(on, COUNTER_SLOW_PATH_PACKETS);
	count_event(on, COUNTER_HOST_PACKETS);
	rebuild_frame(forwarder, datagram);
	if (parse_packet(on, &packet) && packet.fault != DROP_MALFORMED) {
		packet.checksum = CHECKSUM_STALE; /* the host has checked it, and kept it */
		drop = admit(on, &packet);
	}
	if (drop || (drop = forward(forwarder, &packet)))
		count_drop(on, &packet, drop);
}

void forwarder_count_lost(struct forwarder *forwarder, enum drop_reason reason, uint64_t packets)
{
	count_drops(&forwarder->on, reason, packets);
}
