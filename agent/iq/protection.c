#include "iq/protection.h"

#include "call/leg_plans.h"
#include "iq/signals.h"

bool protection_is_described(const struct sdp *sdp)
{
	return sdp_find_attribute(sdp, "crypto", NULL) ||
	       sdp_find_attribute(sdp, "fingerprint", NULL) || ice_is_described(sdp);
}

bool protection_meet_remote(struct stream *stream, const struct sdp *remote)
{
	struct stream_orders *orders = &stream->orders;
	struct sdp previous;

	if (!stream->secured ||
	    !secure_needs_new_association(description_parse(&stream->remote, &previous), remote))
		return false;
	/* Roles are settled anew with each association, and the server's is the default. */
	orders->dtls_association++;
	orders->dtls_client = orders->dtls_released = orders->dtls_ended = false;
	return true;
}

bool protection_complete_local(const struct command *command, const struct stream *stream,
			       bool new_association, struct sdp *local, struct buffer *scratch)
{
	struct ice_host host = leg_ice_host(command->config, stream);
	const struct sdp *previous;
	struct sdp previous_sdp;

	if (!protection_is_described(local))
		return true;
	previous = description_parse(&stream->local, &previous_sdp);
	host.lite &= !signals_include(command, SIGNAL_CHECK);
	if (sdp_find_attribute(local, "rtcp-mux-only", NULL))
		host.rtcp_port = 0;
	/* TS 23.334 6.2.10.4.4: the identity stays while the far end's is known and the same. */
	return secure_complete_local(local, previous, new_association || !stream->remote.sdp,
				     command->gateway->certificate, scratch, command->failure) &&
	       ice_complete_local(local, previous, &host, scratch, command->failure);
}

bool protection_settle(const struct command *command, struct stream *stream)
{
	struct leg_plan plan = { 0 };
	const bool sound =
		(!stream->local.protected && !stream->remote.protected) ||
		leg_plan_make(command->config, command->context, stream, &plan, command->failure);

	stream->secured = plan.secure.kind != SECURE_NONE;
	stream->uses_dtls = stream->secured && plan.secure.kind != SECURE_SDES;
	stream->uses_ice = plan.ice.enabled;
	explicit_bzero(&plan, sizeof(plan));
	if (!sound)
		return false;
	if (stream->secured && command->config->h248.role != ROLE_IQ)
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED,
				      "media security is not in this profile");
	if (stream->control.answer_stun.value && stream->local.sdp && !stream->uses_ice)
		return command_refuse(command, H248_ERROR_MISSING_INFORMATION,
				      "mgastuns/astuns needs a=ice-ufrag and a=ice-pwd in Local");
	for (int kind = RTP; !stream->uses_ice && kind < COMPONENTS; kind++) {
		stream->components[kind].selected.port = 0;
		stream->components[kind].consent_lost = false;
	}
	stream->has_leg |= stream->secured || stream->uses_ice;
	return true;
}
