#include "call.h"

#include <err.h>

enum {
	MAX_DSCP = 63
};

/* An Add that is being built. */
struct side {
	struct h248_arena *arena;
	struct h248_node *add, *local_control;
};

static void set_property(const struct side *side, const char *name, struct span value)
{
	h248_add_item(side->arena, side->local_control, span_of(name), value);
}

static void add_latch(const struct side *side)
{
	struct h248_node *signals = h248_add(side->arena, side->add, H248_SIGNALS);
	struct h248_node *latch =
		h248_add_item(side->arena, signals, SPAN("ipnapt/latch"), (struct span){ 0 });

	h248_add_item(side->arena, latch, SPAN("napt"), SPAN("LATCH"));
}

static bool add_policer(const struct side *side, struct span value, struct failure *failure)
{
	struct span rest = value;
	const struct span rate = span_split(&rest, '/');
	const struct span burst = span_contains(value, '/') ? rest : rate;
	uint32_t number;

	if (!span_to_number(rate, 10, UINT32_MAX, &number) ||
	    !span_to_number(burst, 10, UINT32_MAX, &number))
		return fail(failure,
			    "give police bytes a second and perhaps a burst, as 10500/3000");
	set_property(side, "tman/pol", SPAN("ON"));
	set_property(side, "tman/sdr", rate);
	set_property(side, "tman/mbs", burst);
	return true;
}

static bool add_marking(const struct side *side, struct span value, struct failure *failure)
{
	uint32_t dscp;

	if (!span_to_number(value, 10, MAX_DSCP, &dscp))
		return fail(failure, "give dscp a number from 0 to %d", MAX_DSCP);
	set_property(side, "ds/dscp", h248_printf(side->arena, "%02X", dscp));
	return true;
}

static bool add_option(const struct side *side, struct span option, struct failure *failure)
{
	struct span value = option;
	const struct span name = span_split(&value, '=');

	if (span_is(name, "police"))
		return add_policer(side, value, failure);
	if (span_is(name, "dscp"))
		return add_marking(side, value, failure);
	if (span_is(option, "rtcp")) {
		set_property(side, "rtcph/rsb", SPAN("ON"));
	} else if (span_is(option, "latch")) {
		add_latch(side);
	} else if (span_is(option, "filter")) {
		set_property(side, "gm/saf", SPAN("ON"));
		set_property(side, "gm/spf", SPAN("ON"));
	} else if (span_contains(name, '/') && h248_word_length(name) == name.length &&
		   value.length) {
		h248_add_item(side->arena, side->local_control, name, value);
	} else {
		return fail(
			failure,
			"'%.*s' is not rtcp, latch, filter, police=, dscp= or package/property=",
			SPAN_ARGS(option));
	}
	return true;
}

/* The format `-` asks the gateway to relay whatever comes: TS 29.334 5.15. */
static void add_sdp(struct h248_arena *arena, struct h248_node *stream,
		    const struct transport_address *phone)
{
	const int family = ip_address_family(&phone->ip) == AF_INET ? 4 : 6;

	h248_add_value(arena, stream, H248_LOCAL,
		       h248_printf(arena, "v=0\r\nc=IN IP%d $\r\nm=audio $ RTP/AVP -\r\n", family));
	h248_add_value(arena, stream, H248_REMOTE,
		       h248_printf(arena, "v=0\r\nc=IN IP%d %s\r\nm=audio %u RTP/AVP -\r\n", family,
				   ip_address_text(&phone->ip).text, phone->port));
}

static bool add_side(struct h248_arena *arena, struct h248_node *action, struct span text,
		     struct failure *failure)
{
	const struct span realm = span_split(&text, '=');
	struct transport_address phone;

	if (!realm.length || !transport_address_parse(span_split(&text, ','), 0, &phone))
		return fail(failure,
			    "write it like access=192.0.2.7:4000 or core=[2001:db8::7]:4000");

	struct h248_node *add = h248_add_value(arena, action, H248_ADD, SPAN("ip/$/$/$"));
	struct h248_node *stream =
		h248_add_number(arena, h248_add(arena, add, H248_MEDIA), H248_STREAM, 1);
	const struct side side = { arena, add, h248_add(arena, stream, H248_LOCAL_CONTROL) };

	h248_add_keyword(arena, side.local_control, H248_MODE, H248_SEND_RECEIVE);
	h248_add_item(arena, side.local_control, SPAN("ipdc/realm"), realm)->flags |= H248_QUOTED;
	add_sdp(arena, stream, &phone);
	while (text.length)
		if (!add_option(&side, span_split(&text, ','), failure))
			return false;
	return true;
}

static enum status subtract_all(struct session *session, uint32_t context_id)
{
	struct h248_arena *arena = &session->arena;
	struct h248_node *action = h248_add_number(arena, NULL, H248_CONTEXT, context_id);
	struct h248_node *subtract = h248_add_value(arena, action, H248_SUBTRACT, SPAN("*"));
	struct h248_node *audit = h248_add(arena, subtract, H248_AUDIT);

	/* A reply for every termination of the gateway might not fit into a message. */
	if (context_id == H248_CONTEXT_ALL)
		subtract->flags |= H248_WILDCARD_REPLY;
	else
		h248_add(arena, audit, H248_STATISTICS);
	return session_request(session, action);
}

enum status call_set_up(struct session *session, char **sides, int count)
{
	struct h248_node *action =
		h248_add_number(&session->arena, NULL, H248_CONTEXT, H248_CONTEXT_CHOOSE);
	struct failure failure;

	for (int i = 0; i < count; i++) {
		if (!add_side(&session->arena, action, span_of(sides[i]), &failure)) {
			warnx("%s: %s", sides[i], failure.text);
			return STATUS_BAD_INPUT;
		}
	}

	const enum status status = session_request(session, action);

	/* H.248.1 clause 8: the commands before a failed one stand. */
	if (status == STATUS_REFUSED && session->ids.termination_count)
		subtract_all(session, session->ids.context_id);
	return status;
}

enum status call_release(struct session *session, const char *context)
{
	uint32_t id;

	if (strcmp(context, "all") == 0)
		return subtract_all(session, H248_CONTEXT_ALL);
	if (span_to_number(span_of(context), 10, H248_CONTEXT_CHOOSE - 1, &id) && id)
		return subtract_all(session, id);
	warnx("release %s: give the context id that `call` printed, or all", context);
	return STATUS_BAD_INPUT;
}
