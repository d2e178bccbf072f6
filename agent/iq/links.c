/* The type of seplink/linktopo (H.248.92): an endpoint, two protocols and modes. */
#include "iq/values.h"

#define TCP_LINK "*:TCP:TCP:est"

/* `$` is the termination that is yet to be added, which the topology will pick like any. */
static bool read_endpoint(const struct context *context, struct span name, uint32_t *number)
{
	*number = 0;
	if (span_is(name, "*") || span_is(name, "$"))
		return true;
	for_each_termination(termination, context) {
		if (name.length && span_is(name, termination->name))
			*number = termination->number;
	}
	return *number;
}

/* A close is always passed on, so `rel` is only remembered. */
static bool read_link(const struct context *context, struct span text, struct link_setting *link)
{
	const struct link_setting earlier = *link;
	const struct span endpoint = span_split(&text, ':');
	const struct span from = span_split(&text, ':');

	link->from_sctp = span_is(from, "SCTP");
	if (!read_endpoint(context, endpoint, &link->termination) ||
	    !(link->from_sctp || span_is(from, "TCP")) || !span_is(span_split(&text, ':'), "TCP") ||
	    !text.length)
		return false;
	while (text.length) {
		const struct span mode = span_trim(span_split(&text, ','));

		if (!span_is(mode, "est") && !span_is(mode, "rel") && !span_is(mode, "*"))
			return false;
		link->establishes |= !span_is(mode, "rel");
		link->releases |= !span_is(mode, "est");
	}
	link->given = true;
	return !earlier.given ||
	       (earlier.termination == link->termination && earlier.from_sctp == link->from_sctp);
}

static bool read_links(const struct spelling *spelling, const struct field *field UNUSED,
		       const struct h248_node *item, void *setting)
{
	if (item->relation != H248_SUBLIST)
		return item->relation == H248_EQUAL &&
		       read_link(spelling->context, item->value, setting);
	h248_for_each(member, item) {
		if (!read_link(spelling->context, member->value, setting))
			return false;
	}
	return item->child;
}

static void write_links(const struct spelling *spelling, const struct field *field UNUSED,
			const void *setting, struct h248_node *item)
{
	const struct link_setting *link = setting;
	const char *endpoint = "*", *modes = link->establishes ? "est" : "rel";

	for_each_termination(termination, spelling->context) {
		if (termination->number == link->termination)
			endpoint = termination->name;
	}
	if (link->establishes && link->releases)
		modes = "est,rel";
	item->relation = H248_SUBLIST;
	h248_add_value(spelling->arena, item, H248_VALUE,
		       h248_printf(spelling->arena, "%s:%s:TCP:%s", endpoint,
				   link->from_sctp ? "SCTP" : "TCP", modes));
}

static void write_possible_links(const struct spelling *spelling, const struct field *field UNUSED,
				 struct h248_node *item)
{
	item->relation = H248_SUBLIST;
	h248_add_value(spelling->arena, item, H248_VALUE, SPAN(TCP_LINK));
}

const struct value_type LINKS = { sizeof(struct link_setting), read_links, write_links,
				  write_possible_links,
				  "a link such as " TCP_LINK
				  ", to any termination of the context or a named one" };
