/* What link.c asks of a transport, and what link_udp.c and link_sctp.c get from it in return. */
#pragma once

#include "h248/link.h"

/* The most messages read at one go, before requests and the loop's other events get a turn. */
enum {
	LINK_READ_BATCH = 256
};

struct link_transport {
	size_t max_message_bytes;
	bool reliable;
	/* Returns the state that the others take. */
	void *(*open)(struct h248_link *link, struct event_base *base,
		      const struct h248_link_options *options, struct failure *failure);
	void (*close)(void *state);
	void (*send)(void *state, const struct h248_peer *peer, struct span text);
	/* These two are NULL if the transport has no connections. */
	bool (*connect)(void *state, const struct transport_address *homes, size_t count,
			struct failure *failure);
	void (*disconnect)(void *state, const struct transport_address *peer, bool orderly);
};

extern const struct link_transport link_udp, link_sctp;

void link_receive(struct h248_link *link, const struct h248_peer *peer, struct span text);
void link_report_disconnection(struct h248_link *link, const struct h248_peer *peer);

/* Runs a slice of the requests that link_receive() has queued. */
void link_serve(struct h248_link *link);

void link_enlarge_buffers(int socket);

/* Words the failure of a bind(), from errno. Always false. */
bool link_fail_to_bind(const struct transport_address *address, struct failure *failure);
