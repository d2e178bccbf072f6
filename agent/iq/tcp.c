#include "iq/tcp.h"

#include "call/end_plans.h"
#include "call/leg_plans.h"
#include "iq/allocation.h"
#include "stream/tcp_socket.h"

enum {
	FILES_PER_STREAM = 3 /* a listener, a connection, and one to spare for handshakes */
};

static const struct protocol {
	const char *name;
	bool names_tls;
	enum application application;
} PROTOCOLS[] = {
	{ "TCP", false, APPLICATION_UNKNOWN },	 { "TCP/TLS", true, APPLICATION_UNKNOWN },
	{ "TCP/MSRP", false, APPLICATION_MSRP }, { "TCP/TLS/MSRP", true, APPLICATION_MSRP },
	{ "TCP/BFCP", false, APPLICATION_BFCP }, { "TCP/TLS/BFCP", true, APPLICATION_BFCP },
};

static const char *const SETUPS[] = {
	[SETUP_ACTIVE] = "active",
	[SETUP_PASSIVE] = "passive",
	[SETUP_ACTPASS] = "actpass",
	[SETUP_HOLDCONN] = "holdconn",
};

static const struct protocol *find_protocol(struct span name)
{
	for (size_t i = 0; i < ARRAY_SIZE(PROTOCOLS); i++) {
		if (span_is(name, PROTOCOLS[i].name))
			return &PROTOCOLS[i];
	}
	return NULL;
}

bool tcp_is_protocol(struct span protocol)
{
	return find_protocol(protocol);
}

static enum setup read_setup(const struct sdp_attribute *line)
{
	for (size_t setup = SETUP_ACTIVE; line && setup < ARRAY_SIZE(SETUPS); setup++) {
		if (span_is(span_trim(line->value), SETUPS[setup]))
			return setup;
	}
	return SETUP_ABSENT;
}

static bool says_connection(const struct sdp *sdp, const char *value)
{
	const struct sdp_attribute *line = sdp_find_attribute(sdp, "connection", NULL);

	return line && span_is(span_trim(line->value), value);
}

struct tcp_description tcp_describe(const struct sdp *sdp)
{
	const struct protocol *protocol = find_protocol(sdp->protocol);

	if (!protocol)
		return (struct tcp_description){ 0 };
	return (struct tcp_description){
		.in_use = true,
		.names_tls = protocol->names_tls,
		.has_fingerprint = sdp_find_attribute(sdp, "fingerprint", NULL),
		.new_connection = says_connection(sdp, "new"),
		.existing_connection = says_connection(sdp, "existing"),
		.setup = read_setup(sdp_find_attribute(sdp, "setup", NULL)),
		.application = protocol->application,
	};
}

bool tcp_asks_for_another(const struct description *old, const struct description *remote)
{
	return remote->tcp.new_connection && old->sdp && strcmp(old->sdp, remote->sdp) != 0;
}

static bool check_description(const struct command *command, const struct stream *stream,
			      const struct description *description)
{
	struct fingerprints fingerprints;
	const struct sdp_attribute *setup;
	struct sdp sdp;

	if (!description_parse(description, &sdp))
		return true;
	if (!description->tcp.in_use)
		return (description == &stream->remote && span_is(sdp.protocol, "-")) ||
		       command_refuse(command, H248_ERROR_VALUE,
				      "protocol %.*s: Local and Remote must both be TCP",
				      SPAN_ARGS(sdp.protocol));
	if ((setup = sdp_find_attribute(&sdp, "setup", NULL)) && !description->tcp.setup)
		return command_refuse(command, H248_ERROR_VALUE,
				      "a=setup:%.*s: expected active, passive, actpass or holdconn",
				      SPAN_ARGS(setup->value));
	if (sdp_find_attribute(&sdp, "connection", NULL) && !description->tcp.new_connection &&
	    !description->tcp.existing_connection)
		return command_refuse(command, H248_ERROR_VALUE,
				      "a=connection: expected new or existing");
	if (description->has_ice)
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED,
				      "ICE is not supported with protocol %.*s",
				      SPAN_ARGS(sdp.protocol));
	if (description->tcp.has_fingerprint && !stream_ends_tls(stream))
		return command_refuse(command, H248_ERROR_VALUE,
				      "a=fingerprint does not go with protocol %.*s; use TCP/TLS",
				      SPAN_ARGS(sdp.protocol));
	return description == &stream->local ||
	       fingerprints_read(&sdp, &fingerprints, command->failure);
}

bool tcp_check_stream(const struct command *command, const struct stream *stream)
{
	const enum role role = command->config->h248.role;

	if (!stream->local.tcp.in_use && !stream->remote.tcp.in_use)
		return true;
	if (role == ROLE_MN)
		return command_refuse(command, H248_ERROR_VALUE, "TCP is not in this profile");
	if (role != ROLE_IQ && stream_ends_tls(stream))
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED,
				      "media security is not in this profile");
	return check_description(command, stream, &stream->local) &&
	       check_description(command, stream, &stream->remote);
}

bool tcp_check_relay(const struct command *command, const struct stream *from,
		     const struct stream *to)
{
	if (stream_is_tcp(from) != stream_is_tcp(to) && !(from->end && to->end))
		return command_refuse(
			command, H248_ERROR_VALUE,
			"stream %u: TCP on one side needs TCP or a data channel on the other",
			from->id);
	if (stream_passes_tls(from) != stream_passes_tls(to))
		return command_refuse(command, H248_ERROR_VALUE,
				      "stream %u: TLS on one side only needs a=fingerprint",
				      from->id);
	return true;
}

/* A stream without ports may yet become anything. */
static bool check_control(const struct command *command, const struct stream *stream)
{
	const struct local_control *control = &stream->control;
	const bool is_channel = stream_is_channel(stream);

	if (!stream->ports.port && !is_channel)
		return true;
	if (stream->end && control->tagging.value == TAGGING_COPY)
		return command_refuse(command, H248_ERROR_NOT_IMPLEMENTED,
				      "ds/tb = COPY: the gateway makes the packets of stream %u "
				      "itself; give ds/dscp",
				      stream->id);
	if (control->block_tcp.value && stream->end != END_SOCKET)
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "tcpbcc/bceb: stream %u is not TCP without ICE", stream->id);
	if (control->link.given &&
	    !(control->link.from_sctp ? is_channel : !is_channel && stream_is_tcp(stream)))
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "seplink/linktopo: stream %u is not %s", stream->id,
				      control->link.from_sctp ? "a data channel" : "TCP");
	return true;
}

static bool admit_ends(const struct command *command)
{
	const struct calls *calls = command->gateway->calls;
	const struct context *stored = calls_find(calls, command->context->id);
	const uint32_t held = stored ? ends_count(stored) : 0,
		       wanted = ends_count(command->context);
	const uint32_t configured = command->config->tcp.max_streams;

	if (wanted <= held)
		return true;

	const uint32_t limit = MIN(configured, tcp_file_limit() / FILES_PER_STREAM);

	return allocation_fits(command, calls_usage(calls)->ends - held + wanted, limit) ||
	       command_refuse(command, H248_ERROR_NO_RESOURCES,
			      "no room for another state-aware stream; %s allows %u",
			      limit < configured ? "the limit on open files" : "tcp.max_streams",
			      limit);
}

bool tcp_admit(const struct command *command)
{
	for_each_stream(stream, command->context) {
		if (command->node->token != H248_SUBTRACT && !check_control(command, stream))
			return false;
	}
	return admit_ends(command);
}
