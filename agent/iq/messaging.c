#include "iq/messaging.h"

#include <ctype.h>

#include "call/end_plans.h"
#include "call/messaging_plans.h"

/* RFC 4975 9: scheme://authority[/session];transport */
static bool is_msrp_uri(struct span uri)
{
	const struct span scheme = span_split(&uri, ':');
	const struct span place = span_split(&uri, ';');

	return (span_is(scheme, "msrp") || span_is(scheme, "msrps")) &&
	       place.length > strlen("//") && !memcmp(place.data, "//", strlen("//")) && uri.length;
}

static bool check_path(const struct command *command, const char *name,
		       const struct description *description)
{
	struct span path = description_path(description);
	bool valid = true;

	if (path.length >= CONVERTER_PATH_SIZE)
		return command_refuse(command, H248_ERROR_VALUE,
				      "%s: a=path: the limit is %d bytes", name,
				      CONVERTER_PATH_SIZE - 1);
	for (size_t i = 0; i < path.length; i++)
		valid &= isprint((unsigned char)path.data[i]) != 0;
	while (valid && path.length)
		valid = is_msrp_uri(span_next_word(&path));
	return valid ||
	       command_refuse(command, H248_ERROR_SDP_SYNTAX,
			      "%s: a=path: expected URIs like msrp://host:port/session;tcp", name);
}

static bool may_be_readable_msrp(const struct description *description)
{
	return !description->sdp ||
	       (description->tcp.in_use && description->tcp.application != APPLICATION_BFCP);
}

static bool check_rewriting(const struct command *command, const struct stream *stream)
{
	const bool is_msrp = stream->control.sctp_stream.given
				     ? stream->channel.subprotocol == CHANNEL_MSRP
				     : may_be_readable_msrp(&stream->local) &&
					       may_be_readable_msrp(&stream->remote);

	if (!is_msrp)
		return command_refuse(
			command, H248_ERROR_CONFLICT,
			"mgbalg/ptbalg: stream %u is not MSRP on TCP or a data channel",
			stream->id);
	if (stream_passes_tls(stream))
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "mgbalg/ptbalg: TLS from end to end hides the paths; ask for "
				      "a=fingerprint in Local");
	if (stream->connected && stream->traffic.octets_sent &&
	    !stream_follows_msrp(command->context, stream))
		return command_refuse(command, H248_ERROR_CONFLICT,
				      "mgbalg/ptbalg: bytes have passed unread on this connection; "
				      "release it first");
	return true;
}

bool messaging_check(const struct command *command)
{
	for_each_stream_of(stream, command->context, command->termination) {
		if (stream->control.rewrite_paths.value &&
		    !(check_rewriting(command, stream) &&
		      check_path(command, "Local", &stream->local) &&
		      check_path(command, "Remote", &stream->remote)))
			return false;
	}
	return true;
}
