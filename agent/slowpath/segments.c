#include "slowpath/segments.h"

#include "bpf/flow.h"
#include "bpf/gate.h"
#include "bpf/parse.h"
#include "bpf/steer.h"
#include "slowpath/icmp.h"

enum {
	PIECE_BYTES = IPV6_MINIMUM_MTU - sizeof(struct ipv6hdr),	 /* with the TCP header */
	QUOTED_TCP_BYTES = offsetof(struct tcp_header, acknowledgement), /* RFC 792 */
};

static struct ip_header header_of(const struct host_datagram *segment, size_t bytes)
{
	return (struct ip_header){
		.source = segment->source.ip,
		.destination = segment->destination.ip,
		.protocol = IPPROTO_TCP,
		.traffic_class = segment->traffic_class,
		.hop_limit = segment->hop_limit,
		.payload_bytes = bytes,
	};
}

static void build(platform *on, struct packet *packet, const struct host_datagram *segment,
		  size_t header_bytes, size_t offset, size_t bytes)
{
	const struct ip_header header = header_of(segment, header_bytes + bytes);
	uint8_t *payload = mempcpy(frame_begin(on, &header), segment->payload, header_bytes);

	on->end = mempcpy(payload, segment->payload + header_bytes + offset, bytes);
	*packet = (struct packet){ .flow = segment->flow, .interface = segment->interface };
	if (!parse_packet(on, packet))
		packet->fault = DROP_MALFORMED;
}

enum drop_reason cutter_start(struct cutter *cutter, platform *on,
			      const struct host_datagram *whole)
{
	struct packet packet;

	build(on, &packet, whole, 0, 0, whole->payload_bytes);
	*cutter = (struct cutter){ .whole = whole, .header_bytes = packet.transport_header_bytes };
	if (packet.fault)
		return packet.fault;
	return frame_payload_is_intact(on, &packet) ? DROP_NONE : DROP_BAD_CHECKSUM;
}

/* RFC 3168 6.1.2 and RFC 9293 3.8.5: some flags belong to the first piece or to the last. */
static void place_piece(struct tcp_header *tcp, size_t offset, bool is_last)
{
	const size_t urgent = ntohs(tcp->urgent_pointer);

	tcp->sequence = htonl(ntohl(tcp->sequence) + offset);
	if (!is_last)
		tcp->flags &= ~(TCP_HEADER_FIN | TCP_HEADER_PSH);
	if (!offset)
		return;
	tcp->flags &= ~(TCP_HEADER_CWR | (urgent > offset ? 0 : TCP_HEADER_URG));
	tcp->urgent_pointer = htons(urgent > offset ? urgent - offset : 0);
}

bool cutter_next(struct cutter *cutter, platform *on, struct packet *packet)
{
	const size_t left =
		cutter->whole->payload_bytes - cutter->header_bytes - cutter->done_bytes;
	const size_t bytes = MIN(left, PIECE_BYTES - cutter->header_bytes);

	if (cutter->is_finished)
		return false;
	build(on, packet, cutter->whole, cutter->header_bytes, cutter->done_bytes, bytes);
	place_piece((void *)(on->start + packet->transport_offset), cutter->done_bytes,
		    bytes == left);
	packet->checksum = CHECKSUM_STALE;
	cutter->done_bytes += bytes;
	/* Data on a SYN that is not acknowledged is sent again. */
	cutter->is_finished = bytes == left || packet->is_syn;
	return true;
}

/* Returns the length of the quoted IP header, or 0 if no TCP follows it. */
static size_t read_quoted_header(const uint8_t *quoted, bool is_ipv4, struct too_big *error)
{
	const struct iphdr *ipv4 = (const void *)quoted;
	const struct ipv6hdr *ipv6 = (const void *)quoted;

	if (is_ipv4) {
		error->ours.ip = ip_address_from_ipv4(ipv4->saddr);
		error->theirs.ip = ip_address_from_ipv4(ipv4->daddr);
		return ipv4->protocol == IPPROTO_TCP && ipv4->ihl * 4u == sizeof(*ipv4)
			       ? sizeof(*ipv4)
			       : 0;
	}
	error->ours.ip = read_ipv6_address(&ipv6->saddr);
	error->theirs.ip = read_ipv6_address(&ipv6->daddr);
	return ipv6->nexthdr == IPPROTO_TCP ? sizeof(*ipv6) : 0;
}

bool too_big_read(const struct host_datagram *message, struct too_big *error)
{
	const bool is_ipv4 = ip_address_is_ipv4(&message->source.ip);
	const uint8_t *quoted = message->payload + ICMP_HEADER_BYTES;
	struct tcp_header tcp;

	*error = (struct too_big){};
	if (message->payload_bytes <
		    ICMP_HEADER_BYTES + ip_header_bytes(is_ipv4) + QUOTED_TCP_BYTES ||
	    !icmp_read_too_big(message->payload, message->payload_bytes, is_ipv4, &error->mtu))
		return false;

	const size_t header_bytes = read_quoted_header(quoted, is_ipv4, error);

	memcpy(&tcp, quoted + header_bytes, QUOTED_TCP_BYTES);
	error->ours.port = ntohs(tcp.source);
	error->theirs.port = ntohs(tcp.destination);
	error->sequence = tcp.sequence;
	return header_bytes && ip_address_is_ipv4(&error->ours.ip) == is_ipv4;
}

/* Where a segment that arrives on the flow goes. A closed gate stops no error: it carries no media.
 */
static bool find_way(platform *on, struct packet *packet, uint32_t flow)
{
	const struct flow *entry = flow_at(on, flow);

	*packet = (struct packet){ .flow = flow, .protocol = IPPROTO_TCP };
	if (!entry || read_rule(entry, packet) || !(packet->rule.flags & RULE_TCP_RELAYED))
		return false;
	(void)check_gate(on, packet);
	return packet->rule.destination_port && !steer(on, packet);
}

static bool leads_to(const struct packet *way, const struct transport_address *destination)
{
	return ntohs(way->rule.destination_port) == destination->port &&
	       ip_address_equal(&way->rule.destination, &destination->ip);
}

/* The error takes the way that an answer to the segment would, through all our contexts. */
static bool find_way_back(platform *on, struct packet *back, uint32_t flow)
{
	for (uint32_t i = 0; i < MAX_CONTEXTS_CROSSED && find_way(on, back, flow); i++) {
		if (back->path.kind != PATH_LOOP)
			return true;
		if (!find_looped_flow(on, back, &flow))
			break;
	}
	return false;
}

void too_big_pass_on(struct sender *sender, uint32_t flow, const struct too_big *error)
{
	platform *on = &sender->own;
	struct packet back, out;

	if (!find_way(on, &back, flow) || !find_way(on, &out, back.rule.peer_flow) ||
	    out.rule.peer_flow != flow || !leads_to(&out, &error->theirs) ||
	    !find_way_back(on, &back, flow))
		return;

	const uint32_t least = back.leaves_as_ipv4 ? ETH_MIN_MTU : IPV6_MINIMUM_MTU;
	const uint32_t mtu = MIN(error->mtu + ip_header_bytes(back.leaves_as_ipv4) -
					 ip_header_bytes(out.leaves_as_ipv4),
				 IP_MAX_LENGTH - 1);
	const struct ip_header header = {
		.source = back.rule.destination,
		.destination = address_at(on, back.rule.source_address)->local,
		.protocol = IPPROTO_TCP,
		.hop_limit = 1,
		.payload_bytes = mtu + 1 - ip_header_bytes(back.leaves_as_ipv4),
	};
	struct tcp_header *tcp = (void *)frame_begin(on, &header);

	/* The segment as its sender made it, as far as that needs to recognise it. */
	*tcp = (struct tcp_header){ .source = back.rule.destination_port,
				    .destination = sending_port(on, &back),
				    .sequence = error->sequence };
	back.ip_offset = sizeof(struct ethhdr);
	back.transport_offset = (uint8_t *)tcp - on->start;
	back.transport_bytes = QUOTED_TCP_BYTES;
	back.interface = back.path.interface;
	sender_answer(sender, on, &back, ICMP_ERROR_TOO_BIG, MAX(mtu, least));
}
