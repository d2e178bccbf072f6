#include "relay.h"

#include <stdlib.h>

#include "base/clock.h"
#include "process.h"
#include "sdp/sdp.h"

enum {
	ROUND_MS = 100
};

static bool start_bare(struct relay *relay, struct failure *failure)
{
	for (uint32_t flow = 0; flow < relay->traffic.flow_count; flow++)
		transport_address_parse(SPAN(LAB_ACCESS_NETWORK "1"), traffic_phone_port(flow),
					&relay->traffic.destinations[flow]);
	return lab_attach_bare_redirect(&relay->lab, failure);
}

const struct relay_driver bare_driver = { .start = start_bare };

static bool connect_calls(struct relay *relay, struct failure *failure)
{
	const uint32_t count = relay->traffic.flow_count;
	const uint64_t start_ns = process_cpu_ns(relay->process);

	relay->idle_bytes = process_resident_bytes(relay->process);
	for (uint32_t flow = 0; flow < count; flow++)
		if (!relay->row->driver->connect(relay, flow, &relay->traffic.destinations[flow],
						 failure))
			return false;
	relay->cpu_ns_per_call = (double)(process_cpu_ns(relay->process) - start_ns) / count;
	return true;
}

/* A relay may make a call's SRTP context only when the first packet comes. */
static bool weigh_calls(struct relay *relay, struct failure *failure)
{
	if (relay->row->srtp && !(traffic_protect(&relay->traffic, failure) &&
				  traffic_send_pass(&relay->traffic, &relay->lab, failure)))
		return false;
	relay->bytes_per_call =
		((double)process_resident_bytes(relay->process) - relay->idle_bytes) /
		relay->traffic.flow_count;
	return true;
}

bool relay_open(struct relay *relay, const struct row *row, unsigned int number,
		uint32_t flow_count, struct failure *failure)
{
	const struct lab_options options = {
		.number = number,
		.address_count = howmany(flow_count, LAB_CALLS_PER_ADDRESS),
		.delivered_frame_bytes = row->delivered_frame_bytes,
		.delivered_dscp = row->delivered_dscp,
	};

	*relay = (struct relay){ .row = row, .traffic.flow_count = flow_count };
	if (!lab_open(&relay->lab, &options, failure))
		return false;
	relay->traffic.destinations = calloc(flow_count, sizeof(struct transport_address));
	if (!relay->traffic.destinations)
		return fail(failure, "out of memory");
	return row->driver->start(relay, failure) &&
	       (!row->driver->connect || connect_calls(relay, failure)) &&
	       process_confine(relay->process, failure) &&
	       lab_start_threads(&relay->lab, failure) && weigh_calls(relay, failure);
}

void relay_close(struct relay *relay)
{
	process_stop(relay->process);
	process_stop(relay->controller);
	if (relay->control)
		relay->row->driver->release(relay);
	lab_close(&relay->lab);
	traffic_free(&relay->traffic);
}

uint64_t relay_cpu_ns(const struct relay *relay)
{
	return process_cpu_ns(relay->lab.ingress_thread) + process_cpu_ns(relay->process);
}

const char *relay_formats(const struct relay *relay, enum lab_device side)
{
	const struct speech_pair *pair = &relay->row->transcodes;

	if (!pair->from)
		return "8";
	return side == LAB_ACCESS ? pair->from->formats : pair->to->formats;
}

bool relay_measure(struct relay *relay, double *cpu_ns_per_packet, struct failure *failure)
{
	/* The other rows have had the caches since this one's last round. */
	if (!traffic_send_pass(&relay->traffic, &relay->lab, failure))
		return false;

	const uint64_t sent_before = relay->traffic.sent, start_ns = relay_cpu_ns(relay);
	const uint64_t end_ms = clock_now_ms() + ROUND_MS;

	do {
		if (!traffic_send_pass(&relay->traffic, &relay->lab, failure))
			return false;
	} while (clock_now_ms() < end_ms);
	*cpu_ns_per_packet =
		(double)(relay_cpu_ns(relay) - start_ns) / (relay->traffic.sent - sent_before);
	return true;
}

bool relay_read_destination(struct span text, struct transport_address *destination,
			    struct failure *failure)
{
	struct sdp sdp;

	if (!sdp_parse(text, &sdp, failure))
		return false;
	if (sdp.address.presence != SDP_GIVEN || sdp.port.presence != SDP_GIVEN || !sdp.port.number)
		return fail(failure, "the relay's SDP gives no address and port");
	*destination = (struct transport_address){ .ip = sdp.address.ip, .port = sdp.port.number };
	return true;
}
