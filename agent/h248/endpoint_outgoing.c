#include <stdlib.h>

#include "h248/endpoint_parts.h"

enum {
	ACKNOWLEDGEMENT_DELAY_MS = 50,
	HASTENED_MS = 50, /* long enough for a reply that was merely overtaken */
	MAX_TIMEOUTS = 3, /* or one request that no peer can read would outlast them all */
};

struct sent_request {
	struct hash_entry entry; /* its key is the transaction id */
	TAILQ_ENTRY(sent_request) by_age;
	struct h248_peer peer;
	void *tag;
	uint32_t version;
	uint32_t wait_ms; /* the estimate of D.1.3, which each retransmission doubles */
	uint32_t pendings, timeouts;
	uint64_t retransmit_ms, give_up_ms; /* UINT64_MAX while suspended */
	bool persistent;
	size_t length;
	char transaction[]; /* encoded without the header, whose version a failover may change */
};

static struct sent_request *find(const struct h248_endpoint *endpoint, uint32_t transaction_id)
{
	struct hash_entry *entry = hash_find(&endpoint->outgoing.by_id, transaction_id);

	return entry ? container_of(entry, struct sent_request, entry) : NULL;
}

static void discard(struct h248_endpoint *endpoint, struct sent_request *request)
{
	struct outgoing_table *table = &endpoint->outgoing;

	hash_remove(&table->by_id, &request->entry);
	TAILQ_REMOVE(&table->all, request, by_age);
	if (!--table->count)
		table->due_ms = UINT64_MAX;
	free(request);
}

static void suspend(struct sent_request *request)
{
	request->retransmit_ms = request->give_up_ms = UINT64_MAX;
}

static bool is_suspended(const struct sent_request *request)
{
	return request->give_up_ms == UINT64_MAX;
}

static void note_timers(struct outgoing_table *table, const struct sent_request *request)
{
	table->due_ms = MIN(table->due_ms, MIN(request->retransmit_ms, request->give_up_ms));
}

static void transmit(struct h248_endpoint *endpoint, struct sent_request *request, uint64_t now_ms,
		     uint32_t wait_ms)
{
	struct buffer out = endpoint_begin_message(endpoint, request->version);

	buffer_add(&out, (struct span){ request->transaction, request->length });
	request->retransmit_ms = endpoint->carrier.reliable ? UINT64_MAX : now_ms + wait_ms;
	endpoint_send(endpoint, &request->peer, buffer_span(&out));
}

static void start(struct h248_endpoint *endpoint, struct sent_request *request, uint64_t now_ms)
{
	request->pendings = 0;
	request->wait_ms = endpoint->timers.retransmit_ms;
	request->give_up_ms = now_ms + endpoint->timers.give_up_ms;
	transmit(endpoint, request, now_ms, request->wait_ms);
	note_timers(&endpoint->outgoing, request);
}

/* D.1.3: a random wait in the upper half of the estimate keeps gateways out of step. */
static void retransmit(struct h248_endpoint *endpoint, struct sent_request *request,
		       uint64_t now_ms)
{
	const uint32_t ceiling_ms = MAX(H248_MAX_RETRANSMIT_MS, endpoint->timers.retransmit_ms);

	request->wait_ms = MIN(2 * (uint64_t)request->wait_ms, ceiling_ms);
	endpoint->counters.retransmissions++;
	transmit(endpoint, request, now_ms,
		 request->wait_ms - nrand48(endpoint->random_state) % (request->wait_ms / 2 + 1));
}

static void finish(struct h248_endpoint *endpoint, struct sent_request *request,
		   struct h248_answer answer)
{
	answer.transaction_id = request->entry.key;
	answer.tag = request->tag;
	if (answer.outcome != H248_REPLIED) {
		answer.peer = request->peer;
		endpoint->counters.timeouts++;
	}
	answer.kept = answer.outcome == H248_TIMED_OUT && request->persistent &&
		      ++request->timeouts < MAX_TIMEOUTS;
	if (answer.kept)
		suspend(request);
	else
		discard(endpoint, request);
	if (endpoint->user.answered)
		endpoint->user.answered(endpoint->user.user, &answer);
}

static uint32_t unused_id(struct h248_endpoint *endpoint)
{
	uint32_t *id = &endpoint->outgoing.last_id;

	do
		++*id;
	while (!*id || find(endpoint, *id));
	return *id;
}

uint32_t h248_endpoint_request(struct h248_endpoint *endpoint, const struct h248_outgoing *outgoing,
			       uint64_t now_ms)
{
	struct outgoing_table *table = &endpoint->outgoing;
	const struct h248_node transaction = { .token = H248_TRANSACTION,
					       .flags = H248_NUMBERED,
					       .number = unused_id(endpoint),
					       .child = (struct h248_node *)outgoing->actions };
	struct buffer out = endpoint_begin_message(endpoint, outgoing->version);
	const size_t header_length = out.length;

	h248_encode_node(&out, &transaction, outgoing->version, endpoint->style);
	if (out.overflowed || table->count == H248_MAX_OUTGOING)
		return 0;

	const struct span text = span_after(buffer_span(&out), header_length);
	struct sent_request *request = malloc(sizeof(*request) + text.length);

	if (!request)
		return 0;
	*request = (struct sent_request){ .peer = outgoing->peer,
					  .tag = outgoing->tag,
					  .version = outgoing->version,
					  .persistent = outgoing->persistent,
					  .length = text.length };
	memcpy(request->transaction, text.data, text.length);
	hash_add(&table->by_id, &request->entry, transaction.number);
	TAILQ_INSERT_TAIL(&table->all, request, by_age);
	table->count++;
	start(endpoint, request, now_ms);
	endpoint_wake(endpoint);
	return transaction.number;
}

void h248_endpoint_cancel(struct h248_endpoint *endpoint, uint32_t transaction_id)
{
	struct sent_request *request = find(endpoint, transaction_id);

	if (request)
		discard(endpoint, request);
}

void h248_endpoint_suspend(struct h248_endpoint *endpoint)
{
	struct sent_request *request;

	TAILQ_FOREACH(request, &endpoint->outgoing.all, by_age)
		if (request->persistent)
			suspend(request);
}

void h248_endpoint_resume(struct h248_endpoint *endpoint, const struct h248_peer *peer,
			  uint32_t version, uint64_t now_ms)
{
	struct sent_request *request;

	TAILQ_FOREACH(request, &endpoint->outgoing.all, by_age) {
		if (!is_suspended(request))
			continue;
		request->peer = *peer;
		request->version = version;
		start(endpoint, request, now_ms);
	}
	endpoint_wake(endpoint);
}

static void send_acknowledgements(struct h248_endpoint *endpoint)
{
	struct acknowledgements *batch = &endpoint->outgoing.acknowledgements;
	struct h248_node acknowledgement = { .token = H248_RESPONSE_ACK };
	struct h248_node ids[ACKNOWLEDGEMENT_BATCH];

	for (size_t i = 0; i < batch->count; i++) {
		ids[i] = (struct h248_node){ .token = H248_VALUE,
					     .flags = H248_NUMBERED,
					     .number = batch->ids[i] };
		h248_append(&acknowledgement, &ids[i]);
	}
	batch->count = 0;

	const struct buffer out = endpoint_encode(endpoint, batch->version, &acknowledgement);

	endpoint_send(endpoint, &batch->peer, buffer_span(&out));
}

static void acknowledge(struct h248_endpoint *endpoint, const struct arrival *arrival,
			uint32_t transaction_id, bool at_once)
{
	struct acknowledgements *batch = &endpoint->outgoing.acknowledgements;

	if (batch->count && !transport_address_equal(&batch->peer.address, &arrival->peer->address))
		send_acknowledgements(endpoint);
	if (!batch->count)
		batch->due_ms = arrival->now_ms + ACKNOWLEDGEMENT_DELAY_MS;
	batch->peer = *arrival->peer;
	batch->version = arrival->message.version;
	batch->ids[batch->count++] = transaction_id;
	if (at_once || batch->count == ACKNOWLEDGEMENT_BATCH)
		send_acknowledgements(endpoint);
}

void outgoing_take_reply(struct h248_endpoint *endpoint, const struct arrival *arrival,
			 const struct h248_node *reply)
{
	struct sent_request *request = find(endpoint, reply->number);
	const bool at_once = h248_find(reply, H248_IMM_ACK_REQUIRED) ||
			     (request && request->pendings && !endpoint->carrier.reliable);

	if (at_once || (request && endpoint->acknowledge_all))
		acknowledge(endpoint, arrival, reply->number, at_once);
	if (request)
		finish(endpoint, request,
		       (struct h248_answer){ .outcome = H248_REPLIED,
					     .peer = *arrival->peer,
					     .reply = reply,
					     .mid = arrival->message.mid,
					     .version = arrival->message.version });
}

/* D.1.4: the peer is at work, so the request is repeated only if its next Pending is overdue. */
void outgoing_take_pending(struct h248_endpoint *endpoint, const struct arrival *arrival,
			   const struct h248_node *pending)
{
	const struct h248_timers *timers = &endpoint->timers;
	struct sent_request *request = find(endpoint, pending->number);
	const uint64_t next_pending_ms = arrival->now_ms + timers->peer_provisional_ms;

	if (!request || is_suspended(request))
		return;
	if (++request->pendings > timers->peer_pending_limit) {
		finish(endpoint, request,
		       (struct h248_answer){ .outcome = H248_TOO_MANY_PENDINGS });
		return;
	}
	request->give_up_ms = next_pending_ms + timers->give_up_ms;
	if (!endpoint->carrier.reliable)
		request->retransmit_ms = next_pending_ms + timers->retransmit_ms;
	note_timers(&endpoint->outgoing, request);
}

void outgoing_hasten(struct h248_endpoint *endpoint, uint64_t now_ms)
{
	struct sent_request *request;

	TAILQ_FOREACH(request, &endpoint->outgoing.all, by_age) {
		if (request->retransmit_ms == UINT64_MAX)
			continue;
		request->retransmit_ms = MIN(request->retransmit_ms, now_ms + HASTENED_MS);
		note_timers(&endpoint->outgoing, request);
	}
}

/* Retransmits what is due, and stops at the first request that is to be given up. */
static struct sent_request *retransmit_until_overdue(struct h248_endpoint *endpoint,
						     uint64_t now_ms)
{
	struct outgoing_table *table = &endpoint->outgoing;
	struct sent_request *request;

	table->due_ms = UINT64_MAX;
	TAILQ_FOREACH(request, &table->all, by_age) {
		if (request->give_up_ms <= now_ms)
			return request;
		if (request->retransmit_ms <= now_ms)
			retransmit(endpoint, request, now_ms);
		note_timers(table, request);
	}
	return NULL;
}

void outgoing_run(struct h248_endpoint *endpoint, uint64_t now_ms)
{
	const struct outgoing_table *table = &endpoint->outgoing;

	if (table->acknowledgements.count && table->acknowledgements.due_ms <= now_ms)
		send_acknowledgements(endpoint);
	if (table->due_ms > now_ms)
		return;
	/* The user may change the list on hearing of a timeout, so each starts the walk afresh. */
	for (struct sent_request *overdue; (overdue = retransmit_until_overdue(endpoint, now_ms));)
		finish(endpoint, overdue, (struct h248_answer){ .outcome = H248_TIMED_OUT });
}

uint64_t outgoing_deadline_ms(const struct h248_endpoint *endpoint)
{
	const struct outgoing_table *table = &endpoint->outgoing;

	return table->acknowledgements.count ? MIN(table->due_ms, table->acknowledgements.due_ms)
					     : table->due_ms;
}

void outgoing_clear(struct h248_endpoint *endpoint)
{
	struct sent_request *request = TAILQ_FIRST(&endpoint->outgoing.all);

	while (request) {
		struct sent_request *next = TAILQ_NEXT(request, by_age);

		discard(endpoint, request);
		request = next;
	}
}
