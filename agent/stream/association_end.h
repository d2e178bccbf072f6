/*
 * The end of the stream that has the port: an SCTP association over the DTLS of its leg. It carries
 * no payload of its own. Its channels are ends of the same context, which name it by its key.
 */
#pragma once

#include "stream/end.h"

extern const struct end_type ASSOCIATION_END;

struct association_end;

/* RFC 8831 8 */
enum channel_protocol {
	PROTOCOL_DCEP = 50,
	PROTOCOL_STRING = 51,
	PROTOCOL_BINARY = 53,
};

/* NULL unless it exists and is established. */
struct association_end *association_end_find(const struct end_host *host, uint32_t context_id,
					     uint64_t key);

/*
 * Both take their turn in one queue. Sending takes `length` bytes out of `data`, and returns a
 * ticket that shows when the message has left the queue.
 */
uint64_t association_end_send(struct association_end *association, uint16_t sctp_stream,
			      enum channel_protocol protocol, struct channel_delivery delivery,
			      struct evbuffer *data, size_t length);
void association_end_reset(struct association_end *association, uint16_t sctp_stream);
bool association_end_has_sent(const struct association_end *association, uint64_t ticket);

/* Has it read on, from the loop: a channel that was full has room, or is gone. */
void association_end_wake(struct association_end *association);
