#include "bridge/routes.h"

#include "codec/comparison.h"

enum {
	NO_KIND = BRIDGE_TRANSCODE + 1,
	SLOWEST_EVENT_CLOCK_HZ = 8000,
	FASTEST_EVENT_CLOCK_HZ = 48000,
};

/* These go with a codec, and are no alternative to one. */
static const char *const AUXILIARY_ENCODINGS[] = { "telephone-event", "CN",	"red", "rtx",
						   "ulpfec",	      "flexfec" };

struct entry {
	const struct sdp_format *listed;
	struct codec_format format;
	bool is_codec;
	bool understood; /* else it can only pass, to a format of the same name */
};

struct side {
	struct entry entries[SDP_MAX_FORMATS];
	size_t count;
};

struct match {
	unsigned int kind;
	const struct entry *from, *to;
};

struct choice {
	const struct codec_library *library;
	struct side arriving, leaving;
	bool is_audio, asks_for_modes;
	struct failure reason; /* the first thing that stood in the way */
};

static bool is_codec(const struct sdp_format *format)
{
	for (size_t i = 0; i < ARRAY_SIZE(AUXILIARY_ENCODINGS); i++) {
		if (span_is(format->encoding, AUXILIARY_ENCODINGS[i]))
			return false;
	}
	return format->payload_type != SDP_NO_PAYLOAD_TYPE;
}

bool routes_has_codec(const struct sdp *sdp)
{
	for (size_t i = 0; sdp && i < sdp->format_count; i++) {
		if (is_codec(&sdp->formats[i]))
			return true;
	}
	return false;
}

static void note_reason(struct choice *choice, const struct failure *reason)
{
	if (!choice->reason.code)
		choice->reason = *reason;
}

/* Between clocks far apart, one packet of an event would become thousands of segments. */
static bool is_oddly_clocked_event(const struct codec_format *format)
{
	return format->id == CODEC_TELEPHONE_EVENT &&
	       (format->clock_rate_hz < SLOWEST_EVENT_CLOCK_HZ ||
		format->clock_rate_hz > FASTEST_EVENT_CLOCK_HZ);
}

static void read_side(struct choice *choice, const struct sdp *sdp, struct side *side)
{
	struct failure reason;

	side->count = 0;
	for (size_t i = 0; i < sdp->format_count; i++) {
		const struct sdp_format *listed = &sdp->formats[i];

		if (listed->payload_type == SDP_NO_PAYLOAD_TYPE)
			continue;

		struct entry *entry = &side->entries[side->count++];

		entry->listed = listed;
		entry->is_codec = is_codec(listed);
		entry->understood = choice->is_audio && listed->encoding.length;
		if (entry->understood &&
		    !codec_format_read(choice->library, sdp, listed, &entry->format, &reason)) {
			entry->understood = false;
			note_reason(choice, &reason);
		}
		entry->understood = entry->understood && !is_oddly_clocked_event(&entry->format);
		if (!entry->understood) {
			memset(&entry->format, 0, sizeof(entry->format));
			entry->format.clock_rate_hz = listed->clock_rate_hz;
		}
	}
}

static bool same_encoding(const struct entry *a, const struct entry *b)
{
	if (!a->listed->encoding.length || !b->listed->encoding.length)
		return a->listed->payload_type == b->listed->payload_type;
	return span_equal_nocase(a->listed->encoding, b->listed->encoding) &&
	       a->listed->clock_rate_hz == b->listed->clock_rate_hz;
}

static bool can_transcode(const struct choice *choice, const struct entry *entry)
{
	struct failure unused;

	return entry->understood && entry->is_codec &&
	       codec_can_transcode(choice->library, &entry->format, &unused);
}

/* Formats whose packets can be cut and joined without decoding. */
static bool is_divisible(const struct codec_format *format)
{
	return format->frame_ms || format->id == CODEC_PCMU || format->id == CODEC_PCMA ||
	       format->id == CODEC_G722;
}

static bool regroups(const struct codec_format *from, const struct codec_format *to)
{
	if (to->maxptime_ms && MAX(codec_packet_ms(from), from->maxptime_ms) > to->maxptime_ms)
		return true;
	return from->ptime_ms && to->ptime_ms && codec_packet_ms(from) != codec_packet_ms(to);
}

static unsigned int weigh(struct choice *choice, const struct entry *from, const struct entry *to)
{
	const unsigned int passing = from->listed->payload_type == to->listed->payload_type
					     ? BRIDGE_RELAY
					     : BRIDGE_RENUMBER;
	struct failure reason;

	if (!from->understood || !to->understood || !from->is_codec || !to->is_codec)
		return same_encoding(from, to) ? passing : NO_KIND;

	const enum codec_relation relation =
		codec_compare(choice->library, &from->format, &to->format, &reason);

	if (relation == CODEC_IMPOSSIBLE) {
		note_reason(choice, &reason);
		return NO_KIND;
	}
	if (relation == CODEC_REPACKABLE)
		return BRIDGE_REPACK;
	if (same_encoding(from, to) && is_divisible(&from->format) &&
	    (relation == CODEC_SAME || !codec_has_modes(&from->format)) &&
	    (regroups(&from->format, &to->format) ||
	     (choice->asks_for_modes && codec_has_modes(&from->format))))
		return BRIDGE_REPACK;
	return relation == CODEC_SAME ? passing : BRIDGE_TRANSCODE;
}

/* Of equals, the one with the same parameters wins, and then the one that the receiver prefers. */
static struct match best_match(struct choice *choice, const struct entry *from)
{
	struct match best = { NO_KIND, from, NULL };

	for (size_t i = 0; i < choice->leaving.count; i++) {
		const struct entry *to = &choice->leaving.entries[i];
		const unsigned int kind = weigh(choice, from, to);

		if (kind < best.kind || (kind == BRIDGE_RENUMBER && best.kind == kind &&
					 span_equal(from->listed->fmtp, to->listed->fmtp) &&
					 !span_equal(from->listed->fmtp, best.to->listed->fmtp)))
			best = (struct match){ kind, from, to };
	}
	return best;
}

/*
 * A Local often lists more than is used. The sender is taken to use the first encoding that the
 * receiver has too, in whichever of its variants suits the receiver best.
 */
static struct match decide(const struct match *matches, size_t count)
{
	struct match shared = { NO_KIND, NULL, NULL }, least = shared;

	for (const struct match *match = matches; match < matches + count; match++) {
		if (!match->from->is_codec || !match->to)
			continue;
		if (match->kind < least.kind)
			least = *match;
		if (same_encoding(match->from, match->to) && match->kind < shared.kind &&
		    (!shared.from || same_encoding(shared.from, match->from)))
			shared = *match;
	}
	return shared.from && shared.kind < BRIDGE_TRANSCODE ? shared : least;
}

/* At the clock given, if there is a choice. */
static const struct entry *find_events(const struct side *side, uint32_t clock_hz)
{
	const struct entry *found = NULL;

	for (const struct entry *entry = side->entries; entry < side->entries + side->count;
	     entry++) {
		if (entry->format.id == CODEC_TELEPHONE_EVENT &&
		    (!found || entry->format.clock_rate_hz == clock_hz))
			found = entry;
	}
	return found;
}

/* A speech codec mangles tones, so they are not worth decoding for. */
static bool needs_tones(const struct choice *choice, const struct match *match)
{
	const bool arrive = find_events(&choice->arriving, 0),
		   leave = find_events(&choice->leaving, 0);
	const uint8_t id = match->from->format.id;

	return arrive != leave && can_transcode(choice, match->from) &&
	       can_transcode(choice, match->to) &&
	       (arrive || id == CODEC_PCMU || id == CODEC_PCMA || id == CODEC_G722);
}

static bool add_route(struct bridge_settings *settings, enum bridge_action action,
		      const struct entry *from, const struct entry *to)
{
	if (settings->route_count == BRIDGE_MAX_ROUTES)
		return false;

	struct bridge_route *route = &settings->routes[settings->route_count++];

	route->action = action;
	route->from_type = from->listed->payload_type;
	memcpy(&route->from, &from->format, sizeof(route->from));
	if (to) {
		route->to_type = to->listed->payload_type;
		memcpy(&route->to, &to->format, sizeof(route->to));
	}
	return true;
}

static void route_for_transcoding(const struct choice *choice, const struct entry *from,
				  const struct entry *sent, struct bridge_settings *settings)
{
	if (from->format.id == CODEC_TELEPHONE_EVENT)
		add_route(settings, BRIDGE_EVENT, from,
			  find_events(&choice->leaving, sent->format.clock_rate_hz));
	else if (from->format.id == CODEC_COMFORT_NOISE)
		add_route(settings, BRIDGE_SKIP, from, NULL);
	else if (can_transcode(choice, from))
		add_route(settings, BRIDGE_DECODE, from, sent);
}

static void route_undecoded(const struct choice *choice, const struct match *match,
			    struct bridge_settings *settings)
{
	const struct entry *from = match->from;
	const bool is_event = from->format.id == CODEC_TELEPHONE_EVENT;
	const struct entry *events = is_event ? find_events(&choice->leaving, 0) : NULL;

	/* The other auxiliary formats name payload types in their parameters or payloads. */
	if (match->kind == BRIDGE_RENUMBER && !from->is_codec && !is_event &&
	    from->format.id != CODEC_COMFORT_NOISE)
		return;
	if (match->kind <= BRIDGE_RENUMBER) {
		if (add_route(settings, BRIDGE_PASS, from, match->to))
			settings->kind = MAX(settings->kind, (enum bridge_kind)match->kind);
	} else if (settings->kind == BRIDGE_REPACK && match->kind == BRIDGE_REPACK) {
		add_route(settings, BRIDGE_REFRAME, from, match->to);
	} else if (settings->kind == BRIDGE_REPACK && events) {
		add_route(settings, BRIDGE_PASS, from, events);
	}
}

static void add_routes(const struct choice *choice, const struct match *match,
		       const struct match *decided, struct bridge_settings *settings)
{
	if (settings->kind == BRIDGE_TRANSCODE)
		route_for_transcoding(choice, match->from, decided->to, settings);
	else
		route_undecoded(choice, match, settings);
}

static void fill(const struct choice *choice, const struct match *matches,
		 const struct match *decided, struct bridge_settings *settings)
{
	const struct entry *events =
		find_events(&choice->leaving, decided->to->format.clock_rate_hz);

	settings->kind = needs_tones(choice, decided) ? BRIDGE_TRANSCODE : decided->kind;
	add_routes(choice, decided, decided, settings);
	/* Before the other codecs, of which there may be more than there is room for. */
	for (int codecs = 0; codecs <= 1; codecs++) {
		for (size_t i = 0; i < choice->arriving.count; i++) {
			if (matches[i].from != decided->from && matches[i].from->is_codec == codecs)
				add_routes(choice, &matches[i], decided, settings);
		}
	}
	if (settings->kind == BRIDGE_TRANSCODE && events && !find_events(&choice->arriving, 0)) {
		settings->detects_tones = true;
		settings->event_type = events->listed->payload_type;
		settings->event_clock_hz = events->format.clock_rate_hz;
	}
}

bool routes_choose(const struct codec_library *library, const struct sdp *arriving,
		   const struct sdp *leaving, bool asks_for_modes, struct bridge_settings *settings,
		   struct failure *failure)
{
	struct match matches[SDP_MAX_FORMATS];
	struct choice choice;

	choice.library = library;
	choice.is_audio = !span_is(arriving->media, "video") && !span_is(leaving->media, "video");
	choice.asks_for_modes = asks_for_modes;
	choice.reason.code = 0;
	read_side(&choice, arriving, &choice.arriving);
	read_side(&choice, leaving, &choice.leaving);
	for (size_t i = 0; i < choice.arriving.count; i++)
		matches[i] = best_match(&choice, &choice.arriving.entries[i]);

	const struct match decided = decide(matches, choice.arriving.count);

	if (decided.from) {
		fill(&choice, matches, &decided, settings);
		return true;
	}
	if (choice.reason.code)
		return refuse(failure, choice.reason.code, "%s", choice.reason.text);
	return refuse(failure, REFUSED_MEDIA, "the terminations share no codec, and %s",
		      choice.is_audio
			      ? "a dynamic payload type without a=rtpmap can only be relayed"
			      : "video is not transcoded");
}
