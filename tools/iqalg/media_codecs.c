/*
 * Offered transcoding (TS 23.334 5.13): codecs are added at the end of an offer, and the gateway
 * transcodes only if the answer has none of the offerer's own.
 */
#include "negotiation_parts.h"

enum {
	FIRST_DYNAMIC_TYPE = 96,
	LAST_DYNAMIC_TYPE = 127,
	MAX_FORMATS_BYTES = 4096,
	MAX_FMTP_BYTES = 512,
	FMTP_FIELD = 5, /* of encoding/clock rate/channels/bit rate/ptime/fmtp */
};

/* Formats on their way into a text. */
struct list {
	struct sdp_format formats[SDP_MAX_FORMATS];
	size_t count;
	char fmtps[FLAGS_MAX_CODECS + 1][MAX_FMTP_BYTES];
};

static void add_type(struct payload_types *types, int type)
{
	if (type >= 0)
		types->bits[type / 64] |= 1ULL << type % 64;
}

static void append(struct list *list, const struct sdp_format *format)
{
	if (format && list->count < SDP_MAX_FORMATS)
		list->formats[list->count++] = *format;
}

static bool is_event(const struct sdp_format *format)
{
	return span_is(format->encoding, "telephone-event");
}

static bool is_same_codec(const struct sdp_format *a, const struct sdp_format *b)
{
	if (!a->encoding.length || !b->encoding.length)
		return a->payload_type == b->payload_type;
	return span_equal_nocase(a->encoding, b->encoding) && a->clock_rate_hz == b->clock_rate_hz;
}

/* The one of that codec, and by preference of that payload type. */
static const struct sdp_format *find_like(const struct sdp_format *formats, size_t count,
					  const struct sdp_format *wanted)
{
	const struct sdp_format *found = NULL;

	for (const struct sdp_format *format = formats; format < formats + count; format++) {
		if (is_same_codec(format, wanted) &&
		    (!found || format->payload_type == wanted->payload_type))
			found = format;
	}
	return found;
}

static const struct sdp_format *first_codec(const struct sdp_format *formats, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (format_is_codec(&formats[i]))
			return &formats[i];
	}
	return NULL;
}

/* The telephone-event on the clock of `codec`. */
static const struct sdp_format *find_event(const struct sdp *sdp, const struct sdp_format *codec)
{
	const struct sdp_format event = { .encoding = SPAN("telephone-event"),
					  .clock_rate_hz = codec->clock_rate_hz };

	return find_like(sdp->formats, sdp->format_count, &event);
}

static void write_format(const struct sdp_format *format, struct buffer *out)
{
	if (format->encoding.length) {
		buffer_printf(out, "a=rtpmap:%d %.*s/%u", format->payload_type,
			      SPAN_ARGS(format->encoding), format->clock_rate_hz);
		if (format->channels > 1)
			buffer_printf(out, "/%u", format->channels);
		line_write(out, SPAN(""));
	}
	if (format->fmtp.length)
		buffer_printf(out, "a=fmtp:%d %.*s\r\n", format->payload_type,
			      SPAN_ARGS(format->fmtp));
}

/* Table 5.13.2.1: ptime and maxptime go to the gateway, from `timing` if that is given. */
static bool store(const struct step *step, struct text **text, const struct sdp_format *formats,
		  size_t count, const struct sdp *timing)
{
	char room[MAX_FORMATS_BYTES];
	struct buffer out = BUFFER_ON(room);

	buffer_add(&out, SPAN(FORMATS_HEAD));
	for (size_t i = 0; i < count; i++)
		buffer_printf(&out, " %d", formats[i].payload_type);
	line_write(&out, SPAN(""));
	for (size_t i = 0; i < count; i++) {
		if (timing ||
		    !payload_types_have(&step->stream->edits.kept, formats[i].payload_type))
			write_format(&formats[i], &out);
	}
	if (timing) {
		section_copy(timing, "ptime", 1, &out);
		section_copy(timing, "maxptime", 1, &out);
	}
	return text_set_written(text, &out, step->failure);
}

static bool show(const struct step *step, const struct list *list)
{
	return store(step, &step->stream->edits.formats, list->formats, list->count, NULL);
}

static bool load(const struct step *step, const struct text *text, struct sdp *sdp)
{
	return sdp_parse(text_span(text), sdp, step->failure);
}

static bool is_named(const struct codec_list *list, const struct sdp_format *format)
{
	for (size_t i = 0; i < list->count; i++) {
		struct span fields = list->names[i];
		const struct span encoding = span_split(&fields, '/');
		uint32_t clock_rate_hz;

		if (span_equal_nocase(encoding, format->encoding) &&
		    (!span_to_number(span_split(&fields, '/'), 10, UINT32_MAX, &clock_rate_hz) ||
		     clock_rate_hz == format->clock_rate_hz))
			return true;
	}
	return false;
}

/* `all` stands for the audio codecs that no other flag asks for. */
static bool is_removed(const struct step *step, const struct codec_list *list,
		       const struct sdp_format *format)
{
	const struct sdp_format all = { .encoding = SPAN("all") };

	return !is_named(&step->flags->keep, format) &&
	       (is_named(list, format) ||
		(is_named(list, &all) && span_is(step->sdp->media, "audio") && !is_event(format) &&
		 !is_named(&step->flags->transcode, format)));
}

/* RFC 3264 8.3.2: a number keeps its meaning, so none that the offer has is used again. */
static int free_type(const struct step *step, const struct list *list, int wanted)
{
	struct payload_types used = { 0 };

	for (size_t i = 0; i < step->sdp->format_count; i++)
		add_type(&used, step->sdp->formats[i].payload_type);
	for (size_t i = 0; i < list->count; i++)
		add_type(&used, list->formats[i].payload_type);
	if (wanted >= 0 && (wanted < FIRST_DYNAMIC_TYPE || !payload_types_have(&used, wanted)))
		return wanted;
	for (int type = FIRST_DYNAMIC_TYPE; type <= LAST_DYNAMIC_TYPE; type++) {
		if (!payload_types_have(&used, type))
			return type;
	}
	return SDP_NO_PAYLOAD_TYPE;
}

static void raise_bandwidth(const struct step *step, const struct sdp_format *format)
{
	const struct known_codec *codec = known_codec_named(format->encoding);
	struct edits *edits = &step->stream->edits;

	if (codec)
		edits->least_kbit_per_s = MAX(edits->least_kbit_per_s, codec->kbit_per_s);
}

static void bring_in(const struct step *step, struct list *list, struct sdp_format format)
{
	if (find_like(list->formats, list->count, &format))
		return;
	format.payload_type = free_type(step, list, format.payload_type);
	if (format.payload_type == SDP_NO_PAYLOAD_TYPE)
		return;
	append(list, &format);
	raise_bandwidth(step, &format);
}

/* A proxy would cut a flag at =, so -- stands for that. */
static void write_given_parameters(struct span fields, struct buffer *out)
{
	for (int i = 0; i < FMTP_FIELD; i++)
		span_split(&fields, '/');
	for (size_t i = 0; i < fields.length; i++) {
		const bool dashes = i + 1 < fields.length && !memcmp(&fields.data[i], "--", 2);

		buffer_add(out, dashes ? SPAN("=") : (struct span){ &fields.data[i], 1 });
		i += dashes;
	}
}

static void add_asked_codecs(const struct step *step, const struct sdp_format *likely,
			     struct list *onward)
{
	const struct codec_list *asked = &step->flags->transcode;

	for (size_t i = 0; i < asked->count; i++) {
		struct span fields = asked->names[i];
		const struct known_codec *codec = known_codec_named(span_split(&fields, '/'));
		struct buffer fmtp = BUFFER_ON(onward->fmtps[i]);

		if (!codec)
			continue;
		write_given_parameters(asked->names[i], &fmtp);
		if (!fmtp.length)
			format_offer_parameters(codec, likely, &fmtp);
		bring_in(step, onward,
			 (struct sdp_format){ .payload_type = codec->payload_type,
					      .encoding = span_of(codec->encoding),
					      .clock_rate_hz = codec->clock_rate_hz,
					      .channels = codec->channels,
					      .fmtp = buffer_span(&fmtp) });
	}
}

/* RFC 4733 2.1: events share the clock of their codec. */
static void add_events(const struct step *step, const struct list *own, size_t first_added,
		       struct list *onward)
{
	struct sdp_format event = { .payload_type = SDP_NO_PAYLOAD_TYPE,
				    .encoding = SPAN("telephone-event"),
				    .fmtp = SPAN("0-15") };
	bool wanted = is_named(&step->flags->transcode, &event);

	for (size_t i = 0; i < own->count; i++)
		wanted |= is_event(&own->formats[i]);
	for (size_t i = first_added, end = onward->count; wanted && i < end; i++) {
		event.clock_rate_hz = onward->formats[i].clock_rate_hz;
		bring_in(step, onward, event);
	}
}

static bool can_transcode(const struct list *own)
{
	for (size_t i = 0; i < own->count; i++) {
		if (format_affinity(&own->formats[i], &own->formats[i]))
			return true;
	}
	return false;
}

/* A transcoded call stays possible: the receiver is offered what it uses, whatever the flags. */
static bool extend_offer(const struct step *step, const struct list *own, struct list *onward)
{
	const size_t passed = onward->count;
	struct sdp in_use;

	if (!load(step, step->stream->transcoded ? step->to->texts[TEXT_LOCAL_FORMATS] : NULL,
		  &in_use))
		return false;
	if (span_is(step->sdp->media, "audio") && !end_is_opaque(step->from) &&
	    can_transcode(own)) {
		for (size_t i = 0; i < in_use.format_count; i++)
			bring_in(step, onward, in_use.formats[i]);
		add_asked_codecs(step, first_codec(own->formats, own->count), onward);
		add_events(step, own, passed, onward);
	}
	if (!first_codec(onward->formats, onward->count))
		return fail(step->failure, "the codec flags leave no codec to offer");
	/* Until an answer says which codec arrives, nothing can be passed to the offerer. */
	if (onward->count > passed && !step->to->remote.port)
		step->to->receives = false;
	return show(step, onward) &&
	       store(step, &step->from->texts[TEXT_OFFERED_FORMATS], own->formats, own->count,
		     step->sdp) &&
	       store(step, &step->to->texts[TEXT_OFFERED_FORMATS], onward->formats, onward->count,
		     step->sdp);
}

bool codecs_offer(const struct step *step)
{
	const struct flags *flags = step->flags;
	struct stream *stream = step->stream;
	struct list own, onward;

	text_clear(&step->from->texts[TEXT_OFFERED_FORMATS]);
	text_clear(&step->to->texts[TEXT_OFFERED_FORMATS]);
	if (step->from->protocol->carriage != CARRIES_RTP ||
	    (!flags->strip.count && !flags->mask.count && !flags->transcode.count &&
	     !stream->transcoded))
		return true;
	own.count = onward.count = 0;
	for (size_t i = 0; i < step->sdp->format_count; i++) {
		const struct sdp_format *format = &step->sdp->formats[i];

		if (format->payload_type < 0 || is_removed(step, &flags->strip, format))
			continue;
		append(&own, format);
		if (is_removed(step, &flags->mask, format))
			continue;
		append(&onward, format);
		add_type(&stream->edits.kept, format->payload_type);
	}
	stream->passed = stream->edits.kept;
	if (!span_is(step->sdp->media, "audio") && onward.count == step->sdp->format_count)
		return true;
	return extend_offer(step, &own, &onward);
}

static const struct sdp_format *best_partner(const struct sdp *offer,
					     const struct sdp_format *answered)
{
	const struct sdp_format *best = NULL;
	unsigned int highest = 0;

	for (size_t i = 0; i < offer->format_count; i++) {
		const unsigned int affinity = format_affinity(&offer->formats[i], answered);

		if (affinity > highest) {
			highest = affinity;
			best = &offer->formats[i];
		}
	}
	return best;
}

/* One codec of `sdp` with its telephone-event, which is left out unless `peer` has it too. */
static bool store_pair(const struct step *step, struct text **text, const struct sdp *sdp,
		       const struct sdp_format *codec, const struct sdp *peer)
{
	const struct sdp_format *event = find_event(peer, codec) ? find_event(sdp, codec) : NULL;
	const struct sdp_format pair[] = { *codec, event ? *event : *codec };

	return store(step, text, pair, event ? 2 : 1, sdp);
}

static bool transcode(const struct step *step, const struct sdp *onward)
{
	const struct sdp *answer = step->sdp;
	const struct sdp_format *answered = NULL, *asked = NULL, *partner;
	struct text **near = step->from->texts, **far = step->to->texts;
	struct sdp offer;
	struct list shown;
	struct buffer fmtp = BUFFER_ON(shown.fmtps[0]);

	for (size_t i = 0; !asked && i < answer->format_count; i++) {
		answered = &answer->formats[i];
		if (format_is_codec(answered))
			asked = find_like(onward->formats, onward->format_count, answered);
	}
	if (!load(step, far[TEXT_OFFERED_FORMATS], &offer))
		return false;
	if (!asked || !(partner = best_partner(&offer, answered)))
		return fail(step->failure, "it has none of the codecs that were offered");
	format_answer_parameters(partner, answered, &fmtp);
	shown.count = 0;
	append(&shown, partner);
	append(&shown, find_event(&offer, partner));
	shown.formats[0].fmtp = buffer_span(&fmtp);
	raise_bandwidth(step, partner);
	step->stream->edits.kept = (struct payload_types){ 0 };
	step->stream->transcoded = true;

	/* Tables 5.13.3.1 and 5.13.3.2: Remote is in the peer's words, and Local in the gateway's.
	 */
	struct buffer sending = BUFFER_ON(shown.fmtps[1]), receiving = BUFFER_ON(shown.fmtps[2]);
	struct sdp_format sent = *partner, received = *asked;

	format_sending_parameters(partner, answered, &sending);
	format_answer_parameters(answered, NULL, &receiving);
	if (fmtp.overflowed || sending.overflowed || receiving.overflowed)
		return fail(step->failure, "an a=fmtp is too long to transcode by");
	sent.fmtp = buffer_span(&sending);
	if (!span_is(asked->encoding, "opus"))
		received.fmtp = buffer_span(&receiving);
	return show(step, &shown) &&
	       store(step, &far[TEXT_LOCAL_FORMATS], shown.formats, shown.count, answer) &&
	       store_pair(step, &far[TEXT_REMOTE_FORMATS], &offer, &sent, &offer) &&
	       store_pair(step, &near[TEXT_LOCAL_FORMATS], onward, &received, answer) &&
	       store_pair(step, &near[TEXT_REMOTE_FORMATS], answer, answered, onward);
}

static void forget_formats(struct end *end)
{
	text_clear(&end->texts[TEXT_LOCAL_FORMATS]);
	text_clear(&end->texts[TEXT_REMOTE_FORMATS]);
}

bool codecs_answer(const struct step *step)
{
	struct stream *stream = step->stream;
	struct list common;
	struct sdp onward;

	forget_formats(step->from);
	forget_formats(step->to);
	stream->transcoded = false;
	if (!step->from->texts[TEXT_OFFERED_FORMATS])
		return true;
	if (!load(step, step->from->texts[TEXT_OFFERED_FORMATS], &onward))
		return false;
	common.count = 0;
	for (size_t i = 0; i < step->sdp->format_count; i++) {
		const struct sdp_format *format = &step->sdp->formats[i];
		const struct sdp_format *offered =
			find_like(onward.formats, onward.format_count, format);

		if (offered && payload_types_have(&stream->passed, offered->payload_type)) {
			append(&common, format);
			add_type(&stream->edits.kept, format->payload_type);
		}
	}
	return first_codec(common.formats, common.count) ? show(step, &common)
							 : transcode(step, &onward);
}

bool codecs_list(const struct step *step)
{
	const struct sdp *sdp = step->sdp;
	struct text **listed = &step->from->texts[TEXT_REMOTE_FORMATS];

	if (step->stream->transcoded)
		return true;
	if (!store(step, listed, sdp->formats, sdp->format_count, sdp))
		return false;
	step->from->texts[TEXT_LOCAL_FORMATS] = text_hold(*listed);
	step->to->texts[TEXT_LOCAL_FORMATS] = text_hold(*listed);
	step->to->texts[TEXT_REMOTE_FORMATS] = text_hold(*listed);
	return true;
}
