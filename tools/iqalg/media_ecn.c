/* TS 23.334 5.12: ECN passes the gateway if both peers have it, or else ends there. */
#include "negotiation_parts.h"

static bool has_word(struct span text, const char *word)
{
	return memmem(text.data, text.length, word, strlen(word));
}

/* TS 26.114 7.3.3 starts by a leap of faith. The other methods are not taken. */
static bool take_lines(const struct step *step)
{
	const struct sdp *sdp = step->sdp;

	if (!has_word(section_value(sdp, "ecn-capable-rtp"), "leap"))
		return false;
	section_copy(sdp, "ecn-capable-rtp", 1, step->peer_lines);
	section_copy(sdp, "rtcp-fb", 1, step->peer_lines);
	if (has_word(section_value(sdp, "rtcp-xr"), "ecn-sum"))
		line_write_attribute(step->peer_lines, "rtcp-xr", SPAN("ecn-sum"));
	return true;
}

static bool can_end(const struct step *step)
{
	return span_is(step->sdp->media, "audio") && !end_is_opaque(step->from);
}

void ecn_offer(const struct step *step)
{
	const enum choice flag = step->flags->ecn;
	const bool allowed = step->negotiation->policy->ecn && flag != CHOICE_NO &&
			     step->from->protocol->carriage == CARRIES_RTP;
	const bool forced = flag == CHOICE_YES || step->to->ecn_part == ECN_PART_ENDPOINT;

	step->from->ecn.offered = allowed && take_lines(step);
	step->to->ecn.offered = step->from->ecn.offered || (allowed && forced && can_end(step));
	step->to->ecn.in_use = step->to->ecn.offered;
}

/* An endpoint answers congestion by asking for a lower mode, so its codec must have modes. */
static bool has_modes(const struct end *end)
{
	const struct span formats = text_span(end->texts[TEXT_LOCAL_FORMATS]);

	return memmem(formats.data, formats.length, " AMR", 4) ||
	       memmem(formats.data, formats.length, " EVS/", 5);
}

bool ecn_answer(const struct step *step)
{
	struct end *from = step->from, *to = step->to;
	const bool forced = step->flags->ecn == CHOICE_YES || to->ecn_part == ECN_PART_ENDPOINT;
	const bool transcoded = step->stream->transcoded;

	from->ecn.in_use = from->ecn.offered && take_lines(step);
	to->ecn.in_use = to->ecn.offered && step->flags->ecn != CHOICE_NO &&
			 (from->ecn.in_use || transcoded || (forced && can_end(step)));
	from->ecn_part = to->ecn_part = ECN_PART_NONE;
	if (from->ecn.in_use && to->ecn.in_use && !transcoded) {
		from->ecn_part = to->ecn_part = ECN_PART_TRANSPARENT;
		return true;
	}
	if ((!from->ecn.in_use && !to->ecn.in_use) || !can_end(step))
		return true;
	if (!codecs_list(step))
		return false;
	to->ecn.in_use &= has_modes(to);
	from->ecn_part = from->ecn.in_use ? ECN_PART_ENDPOINT : ECN_PART_NONE;
	to->ecn_part = to->ecn.in_use ? ECN_PART_ENDPOINT : ECN_PART_NONE;
	return true;
}
