/* One data channel (RFC 8831): a pair of SCTP streams, and what its association tells it. */
#pragma once

#include "stream/association_socket.h"
#include "stream/end.h"

extern const struct end_type CHANNEL_END;

struct channel_end;

/* The next channel of an association after `previous`, or the first after NULL. */
struct channel_end *channel_end_next(const struct end *association,
				     const struct channel_end *previous);
struct channel_end *channel_end_find(const struct end *association, uint16_t sctp_stream);

#define for_each_channel(channel, association)   \
	for (struct channel_end *channel = NULL; \
	     (channel = channel_end_next(association, channel));)

void channel_end_begin(struct channel_end *channel);
void channel_end_lose_association(struct channel_end *channel);
void channel_end_has_sent(struct channel_end *channel);
void channel_end_fail(struct channel_end *channel, const char *reason);

/* False if the channel is closed, or the message is of no kind that it carries. */
bool channel_end_take_message(struct channel_end *channel, const struct arrival *message);
void channel_end_take_reset(struct channel_end *channel, enum arrival_kind kind);

/* While it is, the association must read nothing: the next message may be for this channel. */
bool channel_end_is_full(const struct channel_end *channel);
