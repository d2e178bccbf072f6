#include "state/replica.h"

#include <inttypes.h>
#include <time.h>

#include "base/clock.h"
#include "state/journal.h"

/* An entry is `head HEAD group GROUP`. The head is these numbers, in decimal. */
#define HEAD_FORMAT "%d %d %" PRIu64 " %" PRIu64 " %" PRIu64

struct replica_name replica_name(const struct config *config)
{
	struct replica_name name;

	snprintf(name.text, sizeof(name.text), "iqgate:%s", config->h248.mid);
	return name;
}

bool replica_append(struct redis *redis, const struct replica_name *name,
		    const struct replica_entry *entry)
{
	char id[48], head[128];

	snprintf(id, sizeof(id), "%" PRIu64 "-%" PRIu64, entry->id.term, entry->id.number);
	snprintf(head, sizeof(head), HEAD_FORMAT, REPLICA_VERSION, JOURNAL_VERSION, entry->node,
		 entry->kind, clock_wall_ms());
	return redis_send(redis,
			  entry->kind == REPLICA_BEGIN ? "XADD %s %s head %s group %b"
						       : "XADD %s NOMKSTREAM %s head %s group %b",
			  name->text, id, head, entry->group.data ?: "", entry->group.length);
}

static struct span text_of(const redisReply *reply)
{
	return reply->type == REDIS_REPLY_STRING ? (struct span){ reply->str, reply->len }
						 : SPAN("");
}

static bool take_number(struct span *rest, char separator, uint64_t *number)
{
	const struct span digits = span_split(rest, separator);

	*number = 0;
	for (size_t i = 0; i < digits.length; i++)
		if (digits.data[i] < '0' || digits.data[i] > '9' ||
		    __builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, digits.data[i] - '0', number))
			return false;
	return digits.length;
}

bool replica_read_id(const redisReply *reply, struct replica_id *id)
{
	struct span rest = text_of(reply);

	return take_number(&rest, '-', &id->term) && take_number(&rest, '-', &id->number);
}

static bool read_head(struct span head, struct replica_entry *entry)
{
	uint64_t version, journal_version;

	return take_number(&head, ' ', &version) && version <= REPLICA_VERSION &&
	       take_number(&head, ' ', &journal_version) && journal_version <= JOURNAL_VERSION &&
	       take_number(&head, ' ', &entry->node) && take_number(&head, ' ', &entry->kind) &&
	       take_number(&head, ' ', &entry->wall_ms);
}

bool replica_read_entry(const redisReply *item, struct replica_entry *entry)
{
	*entry = (struct replica_entry){ 0 };
	if (item->elements != 2 || !replica_read_id(item->element[0], &entry->id))
		return false;

	const redisReply *fields = item->element[1];

	entry->readable = fields->elements >= 4 && read_head(text_of(fields->element[1]), entry);
	if (entry->readable)
		entry->group = text_of(fields->element[3]);
	return true;
}
