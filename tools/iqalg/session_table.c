#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

#include "session.h"

bool session_table_init(struct session_table *table, size_t max_sessions)
{
	*table = (struct session_table){ .max_sessions = max_sessions };
	TAILQ_INIT(&table->calls);
	return getrandom(&table->seed, sizeof(table->seed), 0) > 0 &&
	       hash_init(&table->index, max_sessions) &&
	       schedule_init(&table->alarms, max_sessions);
}

void session_table_destroy(struct session_table *table)
{
	hash_destroy(&table->index);
	schedule_destroy(&table->alarms);
}

struct sip_call *sip_call_find(const struct session_table *table, struct span id)
{
	for (struct hash_entry *entry =
		     hash_find(&table->index, hash_bytes(id.data, id.length, table->seed));
	     entry; entry = hash_find_next(entry)) {
		struct sip_call *call = container_of(entry, struct sip_call, entry);

		if (span_equal(call->id, id))
			return call;
	}
	return NULL;
}

struct sip_call *sip_call_add(struct session_table *table, struct span id)
{
	struct sip_call *call = malloc(sizeof(*call) + id.length);

	if (!call)
		return NULL;
	*call = (struct sip_call){ .table = table,
				   .id = { memcpy(call + 1, id.data, id.length), id.length } };
	TAILQ_INIT(&call->sessions);
	STAILQ_INIT(&call->commands);
	TAILQ_INSERT_TAIL(&table->calls, call, link);
	hash_add(&table->index, &call->entry, hash_bytes(id.data, id.length, table->seed));
	return call;
}

void sip_call_remove(struct sip_call *call)
{
	TAILQ_REMOVE(&call->table->calls, call, link);
	hash_remove(&call->table->index, &call->entry);
	free(call);
}

bool sip_call_has_ended_branch(const struct sip_call *call, uint64_t branch)
{
	for (size_t i = 0; branch && i < ARRAY_SIZE(call->ended_branches); i++)
		if (call->ended_branches[i] == branch)
			return true;
	return false;
}

struct session *session_add(struct sip_call *call, struct span tag, uint64_t branch)
{
	struct session *session = malloc(sizeof(*session) + tag.length);

	if (!session)
		return NULL;
	*session =
		(struct session){ .call = call,
				  .tag = { memcpy(session + 1, tag.data, tag.length), tag.length },
				  .branch = branch,
				  .created = time(NULL) };
	TAILQ_INIT(&session->dialogs);
	TAILQ_INSERT_HEAD(&call->sessions, session, link);
	call->session_count++;
	call->table->session_count++;
	return session;
}

void session_end(struct session *session)
{
	struct sip_call *call = session->call;

	if (session->context)
		context_release(session->context);
	while (!TAILQ_EMPTY(&session->dialogs))
		dialog_remove(session, TAILQ_FIRST(&session->dialogs));
	negotiation_release(session->opening);
	negotiation_release(session->in_force);
	negotiation_release(session->wanted);
	session_set_alarm(session, SCHEDULE_NEVER);
	call->ended_branches[call->ended_count++ % ARRAY_SIZE(call->ended_branches)] =
		session->branch;
	TAILQ_REMOVE(&call->sessions, session, link);
	call->session_count--;
	call->table->session_count--;
	free(session);
}

void session_set_alarm(struct session *session, uint64_t due_ms)
{
	schedule_set(&session->call->table->alarms, &session->alarm, due_ms);
}
