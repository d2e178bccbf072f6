#include "stream/association_socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <usrsctp.h>

#include "base/clock.h"
#include "base/macros.h"

enum {
	TICK_MS = 10,
	/* With SCTP's common header and a DTLS record around it: 1200 bytes (RFC 8831 5). */
	CHUNK_ROOM_BYTES = 1148,
	/* usrsctp hands over a message in pieces once it fills half of the receive buffer. */
	RECEIVE_BUFFER_BYTES = 3 * CHANNEL_MAX_MESSAGE_BYTES,
	SEND_BUFFER_BYTES = 2 * CHANNEL_MAX_MESSAGE_BYTES,
	/* The buffer counts payload only, and each message costs some 400 bytes beside it. */
	MAX_MESSAGES_UNDER_WAY = 1024,
	FIRST_RETRY_MS = 1000,
	MIN_RETRY_MS = 400,
	MAX_RETRY_MS = 4000,
	MAX_RETRIES = 8,
	HEARTBEAT_MS = 10000,
	CLOSING_TICKS = 100,
};

/*
 * Its address is what usrsctp knows as ours and the peer's. The library may still send from a
 * socket that has been closed, so these last as long as the stack. They also stay registered:
 * removing an address is the one thing that would wake the library's own thread.
 */
struct association_socket {
	struct association_stack *stack; /* NULL until it is first used */
	struct socket *socket;		 /* NULL while it is free */
	association_send *send;
	void *owner;
	uint32_t written; /* messages, since the peer was last seen to have them all */
};

struct association_stack {
	struct event *tick;
	uint64_t ticked_ms;
	uint32_t open_count, last_opened;
	struct association_socket sockets[MAX_ASSOCIATIONS];
	_Alignas(union sctp_notification) uint8_t arrived[CHANNEL_MAX_MESSAGE_BYTES];
};

static int send_packet(void *address, void *packet, size_t length, uint8_t tos UNUSED,
		       uint8_t dont_fragment UNUSED)
{
	const struct association_socket *socket = address;

	if (socket->socket)
		socket->send(socket->owner, packet, length);
	return 0;
}

static void on_tick(evutil_socket_t fd UNUSED, short what UNUSED, void *argument)
{
	struct association_stack *stack = argument;
	const uint64_t now_ms = clock_now_ms();

	usrsctp_handle_timers(now_ms - stack->ticked_ms);
	stack->ticked_ms = now_ms;
	if (!stack->open_count)
		event_del(stack->tick);
}

struct association_stack *association_stack_open(struct event_base *base)
{
	struct association_stack *stack = calloc(1, sizeof(*stack));

	if (!stack || !(stack->tick = event_new(base, -1, EV_PERSIST, on_tick, stack))) {
		free(stack);
		return NULL;
	}
	usrsctp_init_nothreads(0, send_packet, NULL);
	/* RFC 8261 6: there is one path, and DTLS authenticates. */
	usrsctp_sysctl_set_sctp_ecn_enable(0);
	usrsctp_sysctl_set_sctp_auto_asconf(0);
	usrsctp_sysctl_set_sctp_asconf_enable(0);
	usrsctp_sysctl_set_sctp_auth_enable(0);
	return stack;
}

void association_stack_close(struct association_stack *stack)
{
	if (!stack)
		return;
	for (int i = 0; i < CLOSING_TICKS && usrsctp_finish(); i++)
		usrsctp_handle_timers(TICK_MS);
	event_free(stack->tick);
	free(stack);
}

#define SET_OPTION(socket, level, name, type, ...) \
	(!usrsctp_setsockopt(socket, level, name, &(type){ __VA_ARGS__ }, sizeof(type)))
#define SET_SCTP_OPTION(socket, ...) SET_OPTION(socket, IPPROTO_SCTP, __VA_ARGS__)

static bool subscribe(struct socket *socket, uint16_t type)
{
	return SET_SCTP_OPTION(socket, SCTP_EVENT, struct sctp_event, .se_type = type, .se_on = 1);
}

static bool set_options(struct socket *socket)
{
	return !usrsctp_set_non_blocking(socket, 1) &&
	       SET_OPTION(socket, SOL_SOCKET, SO_LINGER, struct linger, .l_onoff = 1) &&
	       SET_OPTION(socket, SOL_SOCKET, SO_RCVBUF, int, RECEIVE_BUFFER_BYTES) &&
	       SET_OPTION(socket, SOL_SOCKET, SO_SNDBUF, int, SEND_BUFFER_BYTES) &&
	       SET_SCTP_OPTION(socket, SCTP_PARTIAL_DELIVERY_POINT, int,
			       RECEIVE_BUFFER_BYTES / 2) &&
	       SET_SCTP_OPTION(socket, SCTP_NODELAY, int, 1) &&
	       SET_SCTP_OPTION(socket, SCTP_RECVRCVINFO, int, 1) &&
	       SET_SCTP_OPTION(socket, SCTP_ENABLE_STREAM_RESET, struct sctp_assoc_value,
			       .assoc_value = SCTP_ENABLE_RESET_STREAM_REQ) &&
	       SET_SCTP_OPTION(socket, SCTP_PLUGGABLE_SS, struct sctp_assoc_value,
			       .assoc_value = SCTP_SS_ROUND_ROBIN) &&
	       SET_SCTP_OPTION(socket, SCTP_INITMSG, struct sctp_initmsg, CHANNEL_SCTP_STREAMS,
			       CHANNEL_SCTP_STREAMS, MAX_RETRIES, MAX_RETRY_MS) &&
	       SET_SCTP_OPTION(socket, SCTP_RTOINFO, struct sctp_rtoinfo,
			       .srto_initial = FIRST_RETRY_MS, .srto_max = MAX_RETRY_MS,
			       .srto_min = MIN_RETRY_MS) &&
	       SET_SCTP_OPTION(socket, SCTP_ASSOCINFO, struct sctp_assocparams,
			       .sasoc_asocmaxrxt = MAX_RETRIES) &&
	       subscribe(socket, SCTP_ASSOC_CHANGE) && subscribe(socket, SCTP_STREAM_RESET_EVENT);
}

static bool start(struct association_socket *socket, uint16_t local_port, uint16_t remote_port)
{
	struct sockaddr_conn local = { AF_CONN, htons(local_port), socket };
	struct sockaddr_conn remote = { AF_CONN, htons(remote_port), socket };

	return set_options(socket->socket) &&
	       !usrsctp_bind(socket->socket, (struct sockaddr *)&local, sizeof(local)) &&
	       (!usrsctp_connect(socket->socket, (struct sockaddr *)&remote, sizeof(remote)) ||
		errno == EINPROGRESS) &&
	       SET_SCTP_OPTION(socket->socket, SCTP_PEER_ADDR_PARAMS, struct sctp_paddrparams,
			       .spp_address.ss_family = AF_CONN,
			       .spp_flags = SPP_PMTUD_DISABLE | SPP_HB_ENABLE,
			       .spp_pathmtu = CHUNK_ROOM_BYTES, .spp_hbinterval = HEARTBEAT_MS,
			       .spp_pathmaxrxt = MAX_RETRIES);
}

/* In turn, so that the library has long let go of an address when it is used again. */
static struct association_socket *next_free(struct association_stack *stack)
{
	struct association_socket *socket;

	do {
		stack->last_opened = (stack->last_opened + 1) % MAX_ASSOCIATIONS;
		socket = &stack->sockets[stack->last_opened];
	} while (socket->socket);
	if (!socket->stack)
		usrsctp_register_address(socket);
	socket->stack = stack;
	return socket;
}

struct association_socket *association_socket_open(struct association_stack *stack,
						   uint16_t local_port, uint16_t remote_port,
						   association_send *send, void *owner)
{
	struct association_socket *socket;

	if (stack->open_count == MAX_ASSOCIATIONS)
		return NULL;
	socket = next_free(stack);
	socket->send = send;
	socket->owner = owner;
	socket->written = 0;
	socket->socket = usrsctp_socket(AF_CONN, SOCK_STREAM, IPPROTO_SCTP, NULL, NULL, 0, NULL);
	if (!socket->socket)
		return NULL;
	if (!stack->open_count++) {
		stack->ticked_ms = clock_now_ms();
		event_add(stack->tick, &(struct timeval){ .tv_usec = TICK_MS * 1000L });
	}
	if (start(socket, local_port, remote_port))
		return socket;
	association_socket_close(socket);
	return NULL;
}

void association_socket_close(struct association_socket *socket)
{
	if (!socket)
		return;
	usrsctp_close(socket->socket);
	socket->socket = NULL;
	socket->stack->open_count--;
}

void association_socket_take_packet(struct association_socket *socket, const void *packet,
				    size_t length)
{
	usrsctp_conninput(socket, packet, length, 0);
}

static struct arrival failure_of(const char *reason)
{
	return (struct arrival){ ARRIVAL_FAILED, .reason = reason };
}

static struct arrival read_change(const struct sctp_assoc_change *change)
{
	switch (change->sac_state) {
	case SCTP_COMM_UP:
		return (struct arrival){ .kind = ARRIVAL_ESTABLISHED };
	case SCTP_RESTART:
		return failure_of("the peer restarted the SCTP association");
	case SCTP_CANT_STR_ASSOC:
		return failure_of("the SCTP association could not be set up");
	case SCTP_COMM_LOST:
		/* RFC 6458 6.1.1: the peer's ABORT comes with it. That is how browsers close. */
		if (change->sac_length == sizeof(*change))
			return failure_of("the SCTP peer is silent, or broke the protocol");
		break;
	default:
		break;
	}
	return (struct arrival){ .kind = ARRIVAL_CLOSED };
}

static struct arrival read_reset(const struct sctp_stream_reset_event *reset, size_t length)
{
	struct arrival arrival = {
		.kind = ARRIVAL_RESET_DONE,
		.streams = reset->strreset_stream_list,
		.stream_count = (length - sizeof(*reset)) / sizeof(uint16_t),
	};

	if (reset->strreset_flags & (SCTP_STREAM_RESET_DENIED | SCTP_STREAM_RESET_FAILED))
		arrival.kind = ARRIVAL_RESET_REFUSED;
	else if (reset->strreset_flags & SCTP_STREAM_RESET_INCOMING_SSN)
		arrival.kind = ARRIVAL_RESET_BY_PEER;
	return arrival;
}

struct arrival association_socket_read(struct association_socket *socket)
{
	uint8_t *arrived = socket->stack->arrived;
	const union sctp_notification *notification = (const void *)arrived;
	struct sctp_rcvinfo info = { 0 };
	socklen_t info_length = sizeof(info), no_address = 0;
	unsigned int info_type = SCTP_RECVV_NOINFO;
	int flags = 0;
	const ssize_t length =
		usrsctp_recvv(socket->socket, arrived, CHANNEL_MAX_MESSAGE_BYTES, NULL, &no_address,
			      &info, &info_length, &info_type, &flags);

	if (length < 0 && errno == EWOULDBLOCK)
		return (struct arrival){ .kind = ARRIVAL_NONE };
	if (!length || (length < 0 && errno == ECONNRESET))
		return (struct arrival){ .kind = ARRIVAL_CLOSED };
	if (length < 0)
		return failure_of("the SCTP association was lost");
	if (!(flags & MSG_NOTIFICATION))
		return (struct arrival){ .kind = flags & MSG_EOR ? ARRIVAL_MESSAGE
								 : ARRIVAL_OVERSIZED,
					 .stream = info.rcv_sid,
					 .protocol = ntohl(info.rcv_ppid),
					 .data = arrived,
					 .length = length };
	if (notification->sn_header.sn_type == SCTP_STREAM_RESET_EVENT)
		return read_reset(&notification->sn_strreset_event, length);
	return read_change(&notification->sn_assoc_change);
}

bool association_socket_has_ended(const struct association_socket *socket)
{
	return usrsctp_get_events(socket->socket) & SCTP_EVENT_ERROR;
}

/* While anything waits to be sent, a chunk is in flight, if only to probe a closed window. */
static bool has_delivered_all(const struct association_socket *socket)
{
	struct sctp_status status = { 0 };
	socklen_t length = sizeof(status);

	return usrsctp_getsockopt(socket->socket, IPPROTO_SCTP, SCTP_STATUS, &status, &length) ||
	       !status.sstat_unackdata;
}

enum departure association_socket_write(struct association_socket *socket, uint16_t stream,
					uint32_t protocol, const struct channel_delivery *delivery,
					const void *data, size_t length)
{
	static const uint16_t policies[] = { [CHANNEL_RELIABLE] = SCTP_PR_SCTP_NONE,
					     [CHANNEL_LIMITED_RETRIES] = SCTP_PR_SCTP_RTX,
					     [CHANNEL_LIMITED_TIME] = SCTP_PR_SCTP_TTL };
	struct sctp_sendv_spa how = {
		.sendv_flags = SCTP_SEND_SNDINFO_VALID | SCTP_SEND_PRINFO_VALID,
		.sendv_sndinfo = { .snd_sid = stream,
				   .snd_flags = delivery->unordered ? SCTP_UNORDERED : 0,
				   .snd_ppid = htonl(protocol) },
		.sendv_prinfo = { policies[delivery->reliability], delivery->limit },
	};

	if (socket->written == MAX_MESSAGES_UNDER_WAY && !has_delivered_all(socket))
		return DEPARTURE_FULL;
	socket->written %= MAX_MESSAGES_UNDER_WAY;
	if (socket->written == MAX_MESSAGES_UNDER_WAY - 1)
		how.sendv_sndinfo.snd_flags |= SCTP_SACK_IMMEDIATELY;
	if (usrsctp_sendv(socket->socket, data, length, NULL, 0, &how, sizeof(how), SCTP_SENDV_SPA,
			  0) < 0)
		return errno == EWOULDBLOCK ? DEPARTURE_FULL : DEPARTURE_REFUSED;
	socket->written++;
	return DEPARTURE_TAKEN;
}

bool association_socket_reset(struct association_socket *socket, uint16_t stream)
{
	union {
		struct sctp_reset_streams request;
		uint8_t room[sizeof(struct sctp_reset_streams) + sizeof(stream)];
	} reset = { .request = { .srs_flags = SCTP_STREAM_RESET_OUTGOING,
				 .srs_number_streams = 1 } };

	reset.request.srs_stream_list[0] = stream;
	return !usrsctp_setsockopt(socket->socket, IPPROTO_SCTP, SCTP_RESET_STREAMS, &reset,
				   sizeof(reset));
}
