/* The types of mgroup's properties, which list streams. */
#include "iq/values.h"

static bool append(struct stream_list *list, uint32_t id)
{
	if (list->count == ARRAY_SIZE(list->ids))
		return false;
	list->ids[list->count++] = id;
	return true;
}

static bool read_id(struct span text, struct stream_list *list)
{
	uint32_t id;

	return span_to_number(span_trim(text), 10, UINT16_MAX, &id) && id && append(list, id);
}

static bool read_group(struct span text, struct stream_list *list)
{
	if (!span_is(span_next_word(&text), "SCTP") || (list->count && !append(list, 0)))
		return false;
	do {
		if (!read_id(span_next_word(&text), list))
			return false;
	} while (span_trim(text).length);
	return true;
}

static bool read_members(const struct h248_node *item, struct stream_list *list,
			 bool (*read)(struct span text, struct stream_list *list))
{
	if (item->relation != H248_SUBLIST)
		return item->relation == H248_EQUAL && read(item->value, list);
	h248_for_each(member, item) {
		if (!read(member->value, list))
			return false;
	}
	return true;
}

static bool read_ids(const struct spelling *spelling UNUSED, const struct field *field UNUSED,
		     const struct h248_node *item, void *setting)
{
	return read_members(item, setting, read_id);
}

static bool read_groups(const struct spelling *spelling UNUSED, const struct field *field UNUSED,
			const struct h248_node *item, void *setting)
{
	return read_members(item, setting, read_group);
}

static void write_ids(const struct spelling *spelling, const struct field *field UNUSED,
		      const void *setting, struct h248_node *item)
{
	const struct stream_list *list = setting;

	item->relation = H248_SUBLIST;
	for (size_t i = 0; i < list->count; i++)
		h248_add_value(spelling->arena, item, H248_VALUE,
			       h248_printf(spelling->arena, "%u", list->ids[i]));
}

static void write_groups(const struct spelling *spelling, const struct field *field UNUSED,
			 const void *setting, struct h248_node *item)
{
	const struct stream_list *list = setting;

	item->relation = H248_SUBLIST;
	for (size_t i = 0; i < list->count; i++) {
		char text[sizeof("SCTP") + ARRAY_SIZE(list->ids) * sizeof("65535")];
		struct buffer group = BUFFER_ON(text);

		buffer_add(&group, SPAN("SCTP"));
		for (; i < list->count && list->ids[i]; i++)
			buffer_printf(&group, " %u", list->ids[i]);
		h248_add_value(spelling->arena, item, H248_VALUE,
			       h248_copy(spelling->arena, buffer_span(&group)));
	}
}

static void write_any_id(const struct spelling *spelling, const struct field *field UNUSED,
			 struct h248_node *item)
{
	item->relation = H248_RANGE;
	h248_add_value(spelling->arena, item, H248_VALUE, SPAN("1"));
	h248_add_value(spelling->arena, item, H248_VALUE, SPAN("65535"));
}

static void write_semantics(const struct spelling *spelling UNUSED,
			    const struct field *field UNUSED, struct h248_node *item)
{
	item->relation = H248_EQUAL;
	item->value = SPAN("SCTP");
}

const struct value_type STREAM_IDS = { sizeof(struct stream_list), read_ids, write_ids,
				       write_any_id, "a list of stream IDs" };
const struct value_type STREAM_GROUPS = { sizeof(struct stream_list), read_groups, write_groups,
					  write_semantics, "a list such as [\"SCTP 1 2 3\"]" };
