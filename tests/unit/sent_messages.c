#include "tests/unit/sent_messages.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static void keep(void *carrier, const struct h248_peer *peer, struct span text)
{
	struct sent_messages *sent = carrier;
	struct sent_message *message = &sent->ring[sent->count++ % SENT_MAX_MESSAGES];

	if (sent->count - sent->taken > SENT_MAX_MESSAGES ||
	    !span_copy(text, message->text, sizeof(message->text)))
		cr_assert_fail("no room for %.*s", SPAN_ARGS(text));
	message->peer = *peer;
}

struct h248_carrier sent_carrier(struct sent_messages *sent, bool reliable)
{
	return (struct h248_carrier){ .send = keep,
				      .carrier = sent,
				      .max_message_bytes = SENT_MAX_BYTES,
				      .reliable = reliable };
}

const struct sent_message *sent_take(struct sent_messages *sent, const char *part)
{
	const struct sent_message *message = &sent->ring[sent->taken++ % SENT_MAX_MESSAGES];

	cr_assert_leq(sent->taken, sent->count, "nothing was sent, where %s was due", part);
	cr_assert(strstr(message->text, part), "%s lacks %s", message->text, part);
	return message;
}

void sent_expect_nothing(const struct sent_messages *sent)
{
	cr_assert_eq(sent->taken, sent->count, "%s was sent",
		     sent->ring[sent->taken % SENT_MAX_MESSAGES].text);
}

void sent_discard(struct sent_messages *sent)
{
	sent->taken = sent->count;
}

uint32_t sent_transaction_id(const struct sent_message *message)
{
	return strtoul(strchr(message->text, '=') + 1, NULL, 10);
}

struct h248_peer peer_at(const char *address)
{
	struct h248_peer peer = { 0 };

	cr_assert(transport_address_parse(span_of(address), 2944, &peer.address));
	return peer;
}
