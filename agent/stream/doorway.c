#include "stream/doorway.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "stream/end_exchange.h"
#include "stream/tcp_socket.h"

enum {
	RETRY_MS = 500
};

void report_socket_failure(struct end *end, bool of_tls, const char *reason)
{
	if (of_tls)
		end->host->counters->tls_failures++;
	else
		end->host->counters->failures++;
	end_report(end,
		   (struct end_event){ .kind = END_FAILED, .of_tls = of_tls, .reason = reason });
}

static void forget(struct doorway *doorway, const struct connection *connection)
{
	size_t kept = 0;

	for (size_t i = 0; i < MAX_ATTEMPTS; i++) {
		struct connection *attempt = doorway->attempts[i];

		doorway->attempts[i] = NULL;
		if (attempt != connection)
			doorway->attempts[kept++] = attempt;
	}
	if (connection == doorway->outgoing) {
		doorway->outgoing = NULL;
		doorway->connecting = false;
	}
}

static void set_handshaking(struct doorway *doorway, bool handshaking)
{
	if (handshaking != doorway->handshaking)
		end_report(doorway->end, (struct end_event){ .kind = handshaking ? END_HANDSHAKING
										 : END_ABANDONED });
	doorway->handshaking = handshaking;
}

static void drop(struct doorway *doorway, struct connection *connection)
{
	forget(doorway, connection);
	connection_free(connection);
	if (!doorway->attempts[doorway->connecting])
		set_handshaking(doorway, false);
}

void doorway_drop_attempts(struct doorway *doorway)
{
	while (doorway->attempts[0])
		drop(doorway, doorway->attempts[0]);
}

static void fail_attempt(struct doorway *doorway, struct connection *connection, const char *reason)
{
	const bool was_outgoing = connection == doorway->outgoing;

	report_socket_failure(doorway->end, !(was_outgoing && doorway->connecting), reason);
	drop(doorway, connection);
	if (was_outgoing)
		doorway->give_up(doorway->end);
}

static void let_in(struct doorway *doorway, struct connection *connection)
{
	doorway->handshaking = false;
	forget(doorway, connection);
	doorway_drop_attempts(doorway);
	connection_set_deadline(connection, 0);
	doorway->enter(doorway->end, connection);
}

/*
 * A hello that comes before the peer's fingerprints stays unread in the socket. A server begins
 * only when there is a hello, since it may yet be told to be the client.
 */
static void shake_hands(struct doorway *doorway, struct connection *connection, short what)
{
	const struct socket_plan *plan = &doorway->end->plan.socket;
	const bool may_begin = plan->peer.count && (plan->tls_client || !plan->tls_blocked);

	if (!connection->tls && !(may_begin && (plan->tls_client || what & EV_READ))) {
		connection_watch(connection, may_begin, false);
		return;
	}
	switch (connection_shake_hands(connection, plan->tls_client, &plan->peer)) {
	case PROGRESS_DONE:
		/* The fingerprints may have changed since the certificate came. */
		if (!connection_peer_matches(connection, &plan->peer)) {
			fail_attempt(doorway, connection, "the certificate matches no fingerprint");
			return;
		}
		doorway->end->host->counters->tls_sessions++;
		let_in(doorway, connection);
		break;
	case PROGRESS_WAITING:
		connection_watch(connection, true, false);
		break;
	default:
		fail_attempt(doorway, connection, connection->failure);
	}
}

static void take_established(struct doorway *doorway, struct connection *connection)
{
	const struct end *end = doorway->end;

	tcp_mark(connection->fd, end->plan.socket.dscp);
	if (!end->plan.socket.uses_tls) {
		let_in(doorway, connection);
		return;
	}
	set_handshaking(doorway, true);
	connection_set_deadline(connection, end->host->config->tcp.handshake_timeout_s);
	shake_hands(doorway, connection, 0);
}

static void on_attempt(void *user, struct connection *connection, short what)
{
	struct doorway *doorway = user;
	int error;

	if (connection != doorway->outgoing || !doorway->connecting) {
		if (what & EV_TIMEOUT)
			fail_attempt(doorway, connection, "the handshake timed out");
		else
			shake_hands(doorway, connection, what);
		return;
	}
	if ((error = what & EV_TIMEOUT ? ETIMEDOUT : tcp_connect_error(connection->fd))) {
		fail_attempt(doorway, connection, tcp_error_text(error));
		return;
	}
	doorway->connecting = false;
	doorway->end->host->counters->connected++;
	take_established(doorway, connection);
}

/* If there is no room, the oldest that was accepted gives way. */
static struct connection *add_attempt(struct doorway *doorway, int fd,
				      const struct transport_address *peer)
{
	struct connection **attempts = doorway->attempts;
	struct end_host *host = doorway->end->host;

	if (attempts[MAX_ATTEMPTS - 1]) {
		host->counters->refused++;
		drop(doorway, attempts[attempts[0] == doorway->outgoing]);
	}
	while (*attempts)
		attempts++;
	return *attempts = connection_new(host, fd, peer, on_attempt, doorway);
}

void doorway_connect(struct doorway *doorway)
{
	struct end *end = doorway->end;
	const struct config *config = end->host->config;
	const struct socket_plan *plan = &end->plan.socket;
	const int fd = tcp_connect(config, plan->address, plan->port, plan->dscp, &plan->remote);

	if (fd < 0 || !(doorway->outgoing = add_attempt(doorway, fd, &plan->remote))) {
		report_socket_failure(end, false, tcp_error_text(errno));
		doorway->give_up(end);
		return;
	}
	doorway->connecting = true;
	connection_set_deadline(doorway->outgoing, config->tcp.connect_timeout_s);
	connection_watch(doorway->outgoing, false, true);
}

/* XDP has filtered what came over the wire, but not a peer on this host. */
static bool may_enter(const struct doorway *doorway, const struct transport_address *peer)
{
	const struct socket_plan *plan = &doorway->end->plan.socket;

	return doorway->accepting && ip_prefix_contains(&plan->sources, &peer->ip) &&
	       peer->port >= plan->source_port_low && peer->port <= plan->source_port_high;
}

static void retry_later(struct doorway *doorway)
{
	const struct timeval pause = timeval_from_ms(RETRY_MS);

	evtimer_add(doorway->retry, &pause);
}

static void on_request(evutil_socket_t listener, short what UNUSED, void *user)
{
	struct doorway *doorway = user;
	struct stream_counters *counters = doorway->end->host->counters;
	struct connection *connection;
	struct transport_address peer;
	const int fd = tcp_accept(listener, &peer);

	if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
		/* Out of files or memory, the listener stays readable. */
		report_socket_failure(doorway->end, false, tcp_error_text(errno));
		event_del(doorway->listener);
		retry_later(doorway);
	} else if (fd >= 0 && !may_enter(doorway, &peer)) {
		counters->refused++;
		tcp_reset(fd);
	} else if (fd >= 0 && (connection = add_attempt(doorway, fd, &peer))) {
		counters->accepted++;
		take_established(doorway, connection);
	}
}

static int take_listener(struct end *end)
{
	const struct socket_plan *plan = &end->plan.socket;
	struct end_file *file = end->file;
	const int fd = file->listener;

	file->listener = -1;
	if (fd >= 0 && file->listener_address == plan->address && file->listener_port == plan->port)
		return fd;
	if (fd >= 0)
		close(fd);
	return tcp_listen(end->host->config, plan->address, plan->port, plan->dscp,
			  plan->may_accept);
}

/* False, with errno set, on failure. */
static bool start_listening(struct doorway *doorway)
{
	const int fd = take_listener(doorway->end);

	if (fd < 0)
		return false;
	tcp_set_accepting(fd, doorway->accepting);
	doorway->listener =
		event_new(doorway->end->host->base, fd, EV_READ | EV_PERSIST, on_request, doorway);
	if (!doorway->listener)
		close(fd);
	return doorway->listener;
}

static bool watch_listener(struct doorway *doorway)
{
	return (doorway->listener || start_listening(doorway)) &&
	       !event_add(doorway->listener, NULL);
}

static void on_retry(evutil_socket_t fd UNUSED, short what UNUSED, void *doorway)
{
	if (!watch_listener(doorway))
		retry_later(doorway);
}

void doorway_open(struct doorway *doorway)
{
	doorway->accepting = doorway->end->plan.socket.may_accept;
	doorway->retry = evtimer_new(doorway->end->host->base, on_retry, doorway);
	if (doorway->retry && watch_listener(doorway))
		return;
	report_socket_failure(doorway->end, false, tcp_error_text(errno));
	if (doorway->retry)
		retry_later(doorway);
}

void doorway_close(struct doorway *doorway)
{
	doorway->handshaking = false;
	doorway_drop_attempts(doorway);
	if (doorway->retry)
		event_free(doorway->retry);
	if (doorway->listener) {
		const int fd = event_get_fd(doorway->listener);

		event_free(doorway->listener);
		close(fd);
	}
	doorway->listener = doorway->retry = NULL;
}

void doorway_follow(struct doorway *doorway)
{
	if (doorway->listener)
		tcp_mark(event_get_fd(doorway->listener), doorway->end->plan.socket.dscp);
	for (size_t i = 0; i < MAX_ATTEMPTS && doorway->attempts[i]; i++) {
		if (doorway->attempts[i] != doorway->outgoing || !doorway->connecting)
			connection_wake(doorway->attempts[i]);
	}
}

void doorway_set_accepting(struct doorway *doorway, bool accepting)
{
	if (doorway->listener && accepting != doorway->accepting)
		tcp_set_accepting(event_get_fd(doorway->listener), accepting);
	doorway->accepting = accepting;
}
