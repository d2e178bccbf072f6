#include "call/messaging_plans.h"

#include "call/channels.h"
#include "call/end_plans.h"
#include "call/leg_plans.h"
#include "call/plan.h"

/* Of the stream itself if it is a data channel, or else of the one that it faces. */
static enum channel_subprotocol subprotocol_at(const struct context *context,
					       const struct stream *stream)
{
	if (stream_is_channel(stream))
		return stream->channel.subprotocol;
	for_each_stream(other, context) {
		if (stream_is_channel(other) && channel_faces(context, other, stream))
			return other->channel.subprotocol;
	}
	return CHANNEL_OTHER;
}

bool stream_follows_msrp(const struct context *context, const struct stream *stream)
{
	return stream->has_rewritten || subprotocol_at(context, stream) == CHANNEL_MSRP;
}

static void read_format(const struct description *description, struct text_format *format)
{
	struct sdp sdp;

	text_format_read(description_parse(description, &sdp), format);
}

bool stream_ends_text(const struct context *context, const struct stream *stream)
{
	struct text_plan plan;

	if (!stream->ports.port || !stream->local.is_rtp ||
	    subprotocol_at(context, stream) != CHANNEL_T140)
		return false;
	text_plan_make(stream, &plan);
	return plan.received.has_t140 && plan.sent.has_t140;
}

void text_plan_make(const struct stream *stream, struct text_plan *plan)
{
	const bool has_far_end = plan_destination(stream, RTP).port;

	read_format(&stream->local, &plan->received);
	read_format(stream->remote.sdp ? &stream->remote : &stream->local, &plan->sent);
	plan->can_send = has_far_end && mode_sends(stream->control.mode) &&
			 (!stream->uses_dtls || stream->orders.dtls_up);
	plan->sends_rtcp = has_far_end && stream->rtcp && !stream->remote.no_rtcp_bandwidth;
}

struct span description_path(const struct description *description)
{
	const struct sdp_attribute *line;
	struct sdp sdp;

	if (!description_parse(description, &sdp))
		return SPAN("");
	line = sdp_find_attribute(&sdp, "path", NULL);
	return span_trim(line ? line->value : sdp_find_dcsa(&sdp, "path"));
}

static void plan_origin(const struct config *config, const struct stream *stream,
			struct converter_plan *plan)
{
	const struct transport_address own = {
		.ip = config->addresses[stream->ports.address].advertised,
		.port = stream->ports.port,
	};
	struct buffer origin = BUFFER_ON(plan->from_origin);

	buffer_printf(&origin, "%s://%s", stream_ends_tls(stream) ? "msrps" : "msrp",
		      transport_address_text(&own).text);
}

void converter_plan_make(const struct config *config, const struct context *context,
			 const struct stream *stream, struct converter_plan *plan)
{
	const enum channel_subprotocol subprotocol = subprotocol_at(context, stream);

	if (stream_follows_msrp(context, stream))
		plan->protocol = CONVERTER_MSRP;
	else if (subprotocol == CHANNEL_BFCP)
		plan->protocol = CONVERTER_BFCP;
	else if (subprotocol == CHANNEL_T140 && stream_is_channel(stream))
		plan->protocol = CONVERTER_T140;
	if (plan->protocol && stream_is_channel(stream))
		plan->max_message_bytes = stream->channel.max_message_bytes;
	if (!stream->control.rewrite_paths.value)
		return;
	span_copy(description_path(&stream->remote), plan->to_path, sizeof(plan->to_path));
	span_copy(description_path(&stream->local), plan->from_path, sizeof(plan->from_path));
	if (stream->ports.port)
		plan_origin(config, stream, plan);
}
