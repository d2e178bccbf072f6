#include "secure/datagram_queue.h"

#include <stdlib.h>

bool datagram_queue_add(struct datagram_queue *queue, const uint8_t *data, size_t length,
			const struct transport_address *source)
{
	if (queue->count == MAX_QUEUED_DATAGRAMS || queue->octets + length > MAX_QUEUED_OCTETS)
		return false;

	struct datagram *datagram = calloc(1, sizeof(*datagram) + length);

	if (!datagram)
		return false;
	if (source)
		datagram->source = *source;
	datagram->length = length;
	memcpy(datagram->data, data, length);
	*(queue->last ? &queue->last->next : &queue->first) = datagram;
	queue->last = datagram;
	queue->count++;
	queue->octets += length;
	return true;
}

void datagram_queue_clear(struct datagram_queue *queue)
{
	for (struct datagram *datagram = queue->first, *next; datagram; datagram = next) {
		next = datagram->next;
		free(datagram);
	}
	*queue = (struct datagram_queue){ 0 };
}
