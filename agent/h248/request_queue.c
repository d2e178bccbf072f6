#include "h248/request_queue.h"

#include <stdlib.h>

enum {
	URGENT_SHARE_DIVISOR = 8
};

struct tree_size {
	size_t nodes, text_bytes;
};

/* Where the next node and the next text of a copy go. */
struct copier {
	struct h248_node *node;
	char *text;
};

static void measure(const struct h248_node *node, struct tree_size *size)
{
	size->nodes++;
	size->text_bytes += node->name.length + node->value.length;
	h248_for_each(child, node)
		measure(child, size);
}

static struct span copy_text(struct copier *copier, struct span text)
{
	const struct span copy = { copier->text, text.length };

	if (!text.data)
		return text;
	memcpy(copier->text, text.data, text.length);
	copier->text += text.length;
	return copy;
}

static struct h248_node *copy_tree(struct copier *copier, const struct h248_node *node)
{
	struct h248_node *copy = copier->node++;

	*copy = *node;
	copy->name = copy_text(copier, node->name);
	copy->value = copy_text(copier, node->value);
	copy->child = copy->last_child = copy->next = NULL;
	h248_for_each(child, node)
		h248_append(copy, copy_tree(copier, child));
	return copy;
}

static uint32_t *ordinary_count(struct request_queue *queue, uint32_t context)
{
	return &queue->ordinary_by_context[context % REQUEST_QUEUE_CONTEXT_BUCKETS];
}

/* New contexts and ROOT have no order to keep. */
static bool names_existing_context(const struct h248_node *action)
{
	return action->number != H248_CONTEXT_CHOOSE && action->number != H248_CONTEXT_NULL;
}

static void count_ordinary(struct request_queue *queue, const struct h248_node *transaction,
			   int change)
{
	h248_for_each(action, transaction)
		if (names_existing_context(action))
			*ordinary_count(queue, action->number) += change;
}

static bool may_overtake(struct request_queue *queue, const struct h248_node *transaction)
{
	/* A new emergency call must not be swept away by an older Subtract of everything. */
	if (*ordinary_count(queue, H248_CONTEXT_ALL))
		return false;
	h248_for_each(action, transaction)
		if (action->number == H248_CONTEXT_ALL ||
		    (names_existing_context(action) && *ordinary_count(queue, action->number)))
			return false;
	return true;
}

static bool fits(size_t amount, size_t limit, bool urgent)
{
	return amount <= (urgent ? limit : limit - limit / URGENT_SHARE_DIVISOR);
}

static struct waiting_list *line_of(struct request_queue *queue,
				    const struct waiting_request *request)
{
	return request->urgent ? &queue->urgent : &queue->ordinary;
}

void request_queue_init(struct request_queue *queue, size_t max_count, size_t max_bytes)
{
	*queue = (struct request_queue){ .max_count = max_count, .max_bytes = max_bytes };
	TAILQ_INIT(&queue->urgent);
	TAILQ_INIT(&queue->ordinary);
	TAILQ_INIT(&queue->by_provisional_time);
}

struct waiting_request *request_queue_add(struct request_queue *queue, struct span mid,
					  const struct h248_node *transaction, bool urgent,
					  uint64_t now_ms)
{
	struct tree_size size = { .text_bytes = mid.length };
	struct waiting_request *request;

	measure(transaction, &size);

	const size_t bytes = sizeof(*request) + size.nodes * sizeof(*transaction) + size.text_bytes;

	if (!fits(queue->count + 1, queue->max_count, urgent) ||
	    !fits(queue->bytes + bytes, queue->max_bytes, urgent))
		return NULL;
	request = malloc(bytes);
	if (!request)
		return NULL;

	struct copier copier = { request->transaction, (char *)&request->transaction[size.nodes] };

	*request = (struct waiting_request){ .arrived_ms = now_ms,
					     .provisional_ms = now_ms,
					     .bytes = bytes,
					     .urgent = urgent && may_overtake(queue, transaction) };
	request->mid = copy_text(&copier, mid);
	copy_tree(&copier, transaction);
	if (!request->urgent)
		count_ordinary(queue, transaction, 1);
	TAILQ_INSERT_TAIL(line_of(queue, request), request, in_turn);
	TAILQ_INSERT_TAIL(&queue->by_provisional_time, request, by_provisional_time);
	queue->count++;
	queue->bytes += bytes;
	return request;
}

struct waiting_request *request_queue_first(const struct request_queue *queue)
{
	return TAILQ_FIRST(TAILQ_EMPTY(&queue->urgent) ? &queue->ordinary : &queue->urgent);
}

void request_queue_postpone(struct request_queue *queue, struct waiting_request *request,
			    uint64_t now_ms)
{
	request->provisional_ms = now_ms;
	TAILQ_REMOVE(&queue->by_provisional_time, request, by_provisional_time);
	TAILQ_INSERT_TAIL(&queue->by_provisional_time, request, by_provisional_time);
}

void request_queue_remove(struct request_queue *queue, struct waiting_request *request)
{
	if (!request->urgent)
		count_ordinary(queue, request->transaction, -1);
	TAILQ_REMOVE(line_of(queue, request), request, in_turn);
	TAILQ_REMOVE(&queue->by_provisional_time, request, by_provisional_time);
	queue->count--;
	queue->bytes -= request->bytes;
}

void waiting_request_free(struct waiting_request *request)
{
	explicit_bzero(request, request->bytes);
	free(request);
}
