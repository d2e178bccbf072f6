#include "call/leg_plans.h"

#include "call/bridges.h"
#include "call/plan.h"

const struct sdp *description_parse(const struct description *description, struct sdp *sdp)
{
	struct failure failure;

	return description->sdp && sdp_parse(span_of(description->sdp), sdp, &failure) ? sdp : NULL;
}

/* A controller that orders checks has chosen full ICE, whatever the default is. */
struct ice_host leg_ice_host(const struct config *config, const struct stream *stream)
{
	const bool two_ports = stream->rtcp && !stream->remote.rtcp_mux;

	return (struct ice_host){
		.address = { .ip = config->addresses[stream->ports.address].advertised,
			     .port = stream->ports.port },
		.rtcp_port = two_ports ? stream->ports.port + 1 : 0,
		.lite = config->ice.mode == CONFIG_ICE_LITE && !stream->orders.check_runs,
	};
}

static void order_security(const struct stream *stream, struct secure_settings *secure)
{
	const struct stream_orders *orders = &stream->orders;

	if (orders->dtls_client && secure->role == SECURE_ROLE_UNSET)
		secure->role = SECURE_ROLE_CLIENT;
	secure->rtcp_association &= stream->rtcp;
	secure->association = orders->dtls_association;
	secure->released =
		orders->dtls_released || (stream->control.block_tls.value && !orders->dtls_up &&
					  secure->role != SECURE_ROLE_CLIENT);
}

static void order_ice(const struct config *config, const struct stream *stream,
		      struct ice_settings *ice)
{
	const struct stream_orders *orders = &stream->orders;

	if (stream->control.answer_stun.given && !stream->control.answer_stun.value)
		memset(ice, 0, sizeof(*ice));
	if (!ice->enabled)
		return;
	ice->controlling = orders->controlling;
	ice->check_runs = orders->check_runs;
	ice->additional_runs = orders->additional_runs;
	ice->consent = orders->consent;
	ice->consent_interval_ms = orders->consent_interval_ms;
	ice->check_timeout_ms = ice->consent_timeout_ms = 1000 * config->ice.consent_timeout_s;
}

bool leg_plan_make(const struct config *config, const struct context *context,
		   const struct stream *stream, struct leg_plan *plan, struct failure *failure)
{
	const struct ice_host host = leg_ice_host(config, stream);
	const int dscp = plan_marking(config, stream);
	struct sdp local_sdp, remote_sdp;
	const struct sdp *local = description_parse(&stream->local, &local_sdp);
	const struct sdp *remote = description_parse(&stream->remote, &remote_sdp);

	memset(plan, 0, sizeof(*plan));
	plan->context_id = context->id;
	plan->serial = stream->leg_serial;
	plan->flow = stream->ports.port ? port_pair_flow(config, stream->ports) : 0;
	plan->address = stream->ports.address;
	plan->port = stream->ports.port;
	plan->is_rtp = stream->local.is_rtp;
	plan->sends_muxed = plan_sends_muxed(stream);
	plan->has_end = stream->uses_conduit;
	plan->priority = plan_has_priority(config, context);
	plan->dscp = dscp == PLAN_COPY_DSCP ? 0 : dscp;
	for (int kind = RTP; kind < COMPONENTS; kind++) {
		const struct transport_address destination = plan_destination(stream, kind);

		plan->destinations[kind].ip = destination.ip;
		plan->destinations[kind].port = destination.port;
	}
	if (!secure_read_settings(local, remote, &plan->secure, failure) ||
	    !ice_read_settings(local, remote, &host, &plan->ice, failure))
		return false;
	order_security(stream, &plan->secure);
	order_ice(config, stream, &plan->ice);
	return true;
}

void leg_plan_add_bridge(const struct config *config, const struct codec_library *codecs,
			 const struct context *context, const struct stream *stream,
			 struct leg_plan *plan)
{
	const struct stream *exit = plan_exit(context, stream);
	struct failure ignored;

	bridges_choose(codecs, stream, exit, &plan->bridge, &ignored);
	plan->exit_flow = exit ? port_pair_flow(config, exit->ports) : plan->flow;
}
