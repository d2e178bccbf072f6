#include "iq/keeper.h"

#include "iq/gateway.h"
#include "iq/restore.h"
#include "iq/root.h"
#include "state/context_fields.h"
#include "state/context_record.h"
#include "state/origin.h"

struct root_record {
	struct calls_numbering numbering;
	struct association_standing standing;
	struct association_timers timers;
	bool timers_given; /* by the controller; otherwise the configuration decides */
	struct events events;
	uint32_t reported_percent;
	uint64_t realms; /* a digest of their names, for which `reported_unavailable` holds */
	bool reported_unavailable[CONFIG_MAX_REALMS];
};

static const struct record_field ROOT[] = {
	RECORD_NUMBER(1, root_record, numbering.last_context_id),
	RECORD_NUMBER(2, root_record, numbering.last_termination_number),
	RECORD_NUMBER(3, root_record, standing.has_registered),
	RECORD_BYTES(4, root_record, standing.host),
	RECORD_STRUCT(5, root_record, standing.controller, record_address_fields),
	RECORD_NUMBER(6, root_record, standing.is_guest),
	RECORD_NUMBER(7, root_record, standing.sponsor),
	RECORD_NUMBER(8, root_record, standing.lock),
	RECORD_NUMBER(9, root_record, standing.owes_release),
	RECORD_NUMBER(10, root_record, timers.gateway_execution_ms),
	RECORD_NUMBER(11, root_record, timers.controller_execution_ms),
	RECORD_NUMBER(12, root_record, timers.gateway_provisional_ms),
	RECORD_NUMBER(13, root_record, timers.controller_provisional_ms),
	RECORD_NUMBER(14, root_record, timers.gateway_pending_limit),
	RECORD_NUMBER(15, root_record, timers.controller_pending_limit),
	RECORD_NUMBER(16, root_record, timers_given),
	RECORD_STRUCT(17, root_record, events, events_fields),
	RECORD_NUMBER(18, root_record, reported_percent),
	RECORD_NUMBER(19, root_record, realms),
	RECORD_NUMBERS(20, root_record, reported_unavailable),
	{ 0 },
};

static const struct record_field REPLY[] = {
	RECORD_NUMBER(1, reply_memory, digest),
	RECORD_TIME(2, reply_memory, expires_ms),
	RECORD_SPAN(3, reply_memory, reply),
	{ 0 },
};

static uint64_t digest_realms(const struct config *config)
{
	uint64_t digest = 0;

	for (const struct config_realm *realm = config->realms;
	     realm < config->realms + config->realm_count; realm++)
		digest = hash_bytes(realm->name, strlen(realm->name) + 1, digest);
	return digest;
}

static void save_root(struct gateway *gateway)
{
	struct root_record root = {
		.numbering = calls_numbering(gateway->calls),
		.standing = association_standing(gateway->association),
		.timers_given = gateway->timers_given,
		.events = gateway->root_events,
		.reported_percent = gateway->overload.reported_percent,
	};

	if (root.timers_given)
		root.timers = association_timers(gateway->association);
	if (events_find(&root.events, EVENT_REALMS)) {
		root.realms = digest_realms(gateway->config);
		memcpy(root.reported_unavailable, gateway->bearers.reported_unavailable,
		       sizeof(root.reported_unavailable));
	}
	journal_put_object(gateway->journal, RECORD_GATEWAY, GATEWAY_RECORD_ROOT, ROOT, &root);
}

static struct root_record read_root(const struct journal *journal)
{
	const struct record *record = journal_find(journal, RECORD_GATEWAY, GATEWAY_RECORD_ROOT);
	struct root_record root = { 0 };

	if (!record || !record_read(record->bytes, ROOT, &root, origin_read(journal).shift_ms) ||
	    !context_record_events_are_sound(&root.events))
		return (struct root_record){ 0 };
	root.standing.host[sizeof(root.standing.host) - 1] = '\0';
	return root;
}

static void gather(void *user)
{
	struct gateway *gateway = user;

	for (const struct context *context; (context = calls_take_changed(gateway->calls));) {
		context_record_write(&gateway->record, gateway->config, context);
		journal_put_written(gateway->journal, RECORD_CONTEXT, context->id,
				    &gateway->record);
	}
	save_root(gateway);
}

static void on_context_changed(void *user)
{
	journal_commit_soon(((const struct gateway *)user)->journal);
}

static void on_context_deleted(void *user, uint32_t id)
{
	journal_delete(((const struct gateway *)user)->journal, RECORD_CONTEXT, id);
}

void keeper_note_reply(struct gateway *gateway, const struct reply_memory *memory)
{
	if (memory->expires_ms)
		journal_put_object(gateway->journal, RECORD_REPLY, memory->key, REPLY, memory);
	else
		journal_delete(gateway->journal, RECORD_REPLY, memory->key);
}

static void restore_replies(struct gateway *gateway, struct record_origin origin)
{
	struct journal *journal = gateway->journal;

	for (const struct record *record = journal_next(journal, RECORD_REPLY, NULL), *next; record;
	     record = next) {
		struct reply_memory memory = { .key = record->key };

		next = journal_next(journal, RECORD_REPLY, record);
		if (!record_read(record->bytes, REPLY, &memory, origin.shift_ms) ||
		    !association_recall_reply(gateway->association, &memory))
			journal_delete(journal, RECORD_REPLY, memory.key);
		else if (origin.elsewhere)
			keeper_note_reply(gateway, &memory);
	}
}

bool keeper_restore_calls(struct gateway *gateway, struct association_standing *standing)
{
	const struct root_record root = read_root(gateway->journal);

	*standing = root.standing;
	if (!restore_contexts(gateway, origin_read(gateway->journal)))
		return false;
	calls_set_numbering(gateway->calls, root.numbering);
	return true;
}

void keeper_begin(struct gateway *gateway)
{
	const struct root_record root = read_root(gateway->journal);

	if ((gateway->timers_given = root.timers_given))
		association_set_timers(gateway->association, &root.timers);
	root_set_events(gateway, &root.events);
	gateway->overload.reported_percent = root.reported_percent;
	if (root.realms == digest_realms(gateway->config))
		memcpy(gateway->bearers.reported_unavailable, root.reported_unavailable,
		       sizeof(root.reported_unavailable));
	restore_replies(gateway, origin_read(gateway->journal));
	origin_write(gateway->journal);
	calls_watch(gateway->calls,
		    (struct calls_watcher){ on_context_changed, on_context_deleted, gateway });
	journal_set_source(gateway->journal, gather, gateway);
	journal_commit_soon(gateway->journal);
}

void keeper_end(struct gateway *gateway)
{
	journal_commit(gateway->journal);
	journal_set_source(gateway->journal, NULL, NULL);
	calls_watch(gateway->calls, (struct calls_watcher){ 0 });
	record_writer_free(&gateway->record);
}
