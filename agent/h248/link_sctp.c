/*
 * H.248 over the kernel's SCTP (H.248.4): one one-to-many socket, and stream 0 of an association
 * with each peer. A multi-homed peer keeps one name, whichever address its packets come from.
 */
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "h248/link_transport.h"

#include <linux/sctp.h> /* after <sys/socket.h>, whose types it uses */

enum {
	PAYLOAD_PROTOCOL_H248 = 7,
	MAX_MESSAGE_BYTES = 1 << 20,
	MAX_PEERS = 64,
	/* The kernel's defaults take minutes to notice a dead path; signalling cannot wait. */
	MIN_RETRANSMIT_MS = 300,
	MAX_RETRANSMIT_MS = 1000,
	HEARTBEAT_MS = 1000,
	ACKNOWLEDGEMENT_DELAY_MS = 100,
	PATH_RETRANSMISSIONS = 3,
	ASSOCIATION_RETRANSMISSIONS = 8,
};

struct sctp_peer {
	sctp_assoc_t association; /* 0 while the place is free */
	struct transport_address address;
};

struct sctp {
	struct h248_link *link;
	int descriptor;
	bool accepting;
	struct event *readable;
	struct sctp_peer peers[MAX_PEERS];
	/* A large message is read in parts, with no other message between them. */
	sctp_assoc_t reading;
	size_t length;
	bool too_large;
	char message[MAX_MESSAGE_BYTES + 1024]; /* a notification fits behind any part */
};

union control_data {
	struct cmsghdr header;
	char space[CMSG_SPACE(sizeof(struct sctp_rcvinfo))];
};

/* Socket addresses end to end, each of its own length. */
struct packed_addresses {
	char bytes[CONFIG_MAX_HOMES * sizeof(struct sockaddr_in6)];
	size_t length;
};

static struct packed_addresses pack(const struct transport_address *homes, size_t count)
{
	struct packed_addresses packed = { .length = 0 };

	for (size_t i = 0; i < MIN(count, CONFIG_MAX_HOMES); i++) {
		const struct transport_address home = { .ip = homes[i].ip, .port = homes[0].port };
		struct sockaddr_storage address;
		const socklen_t length = transport_address_to_socket(&home, &address);

		memcpy(packed.bytes + packed.length, &address, length);
		packed.length += length;
	}
	return packed;
}

static struct sctp_peer *peer_by_association(struct sctp *sctp, sctp_assoc_t association)
{
	for (size_t i = 0; i < MAX_PEERS; i++)
		if (sctp->peers[i].association == association)
			return &sctp->peers[i];
	return NULL;
}

static struct sctp_peer *peer_by_address(struct sctp *sctp, const struct transport_address *address)
{
	for (size_t i = 0; i < MAX_PEERS; i++)
		if (sctp->peers[i].association &&
		    transport_address_equal(&sctp->peers[i].address, address))
			return &sctp->peers[i];
	return NULL;
}

static bool transmit(const struct sctp *sctp, sctp_assoc_t association, struct span text,
		     uint16_t flags)
{
	const struct sctp_sndinfo info = { .snd_flags = flags,
					   .snd_ppid = htonl(PAYLOAD_PROTOCOL_H248),
					   .snd_assoc_id = association };
	union control_data control = { .space = { 0 } };
	struct iovec data = { (void *)text.data, text.length };
	const struct msghdr message = { .msg_iov = &data,
					.msg_iovlen = 1,
					.msg_control = &control,
					.msg_controllen = CMSG_SPACE(sizeof(info)) };

	control.header.cmsg_level = IPPROTO_SCTP;
	control.header.cmsg_type = SCTP_SNDINFO;
	control.header.cmsg_len = CMSG_LEN(sizeof(info));
	memcpy(control.space + CMSG_LEN(0), &info, sizeof(info));
	return sendmsg(sctp->descriptor, &message, MSG_NOSIGNAL) >= 0;
}

static void abort_association(const struct sctp *sctp, sctp_assoc_t association)
{
	transmit(sctp, association, SPAN(""), SCTP_ABORT);
}

static void sctp_send(void *state, const struct h248_peer *to, struct span text)
{
	const struct sctp_peer *peer = peer_by_address(state, &to->address);

	if (peer && transmit(state, peer->association, text, 0))
		return;

	const int error = peer ? errno : ENOTCONN;

	log_warning("cannot send H.248 to %s: %s", transport_address_text(&to->address).text,
		    error == EAGAIN ? "it has stopped reading" : strerror(error));
	/* Nothing above repeats a message, so a gap must end the association for all to see. */
	if (error == EAGAIN)
		abort_association(state, peer->association);
}

static bool sctp_connect(void *state, const struct transport_address *homes, size_t count,
			 struct failure *failure)
{
	struct sctp *sctp = state;
	struct sctp_peer *place = peer_by_association(sctp, 0);
	struct packed_addresses packed = pack(homes, count);
	struct sctp_getaddrs_old request = { .addr_num = packed.length,
					     .addrs = (struct sockaddr *)packed.bytes };
	socklen_t size = sizeof(request);

	if (peer_by_address(sctp, &homes[0]))
		return true;
	if (!place)
		return fail(failure, "there are already %d SCTP associations", MAX_PEERS);
	if (getsockopt(sctp->descriptor, IPPROTO_SCTP, SCTP_SOCKOPT_CONNECTX3, &request, &size) &&
	    errno != EINPROGRESS)
		return fail(failure, "cannot start an SCTP association: %m");
	*place = (struct sctp_peer){ request.assoc_id, homes[0] };
	return true;
}

static void sctp_disconnect(void *state, const struct transport_address *address, bool orderly)
{
	struct sctp_peer *peer = peer_by_address(state, address);

	if (!peer)
		return;
	transmit(state, peer->association, SPAN(""), orderly ? SCTP_EOF : SCTP_ABORT);
	peer->association = 0;
}

static void take_change(struct sctp *sctp, const struct sctp_assoc_change *change,
			const struct transport_address *source)
{
	struct sctp_peer *peer = peer_by_association(sctp, change->sac_assoc_id);

	if (change->sac_state == SCTP_COMM_UP) {
		struct sctp_peer *place = sctp->accepting ? peer_by_association(sctp, 0) : NULL;

		if (!peer && place)
			*place = (struct sctp_peer){ change->sac_assoc_id, *source };
		else if (!peer)
			abort_association(sctp, change->sac_assoc_id);
		return;
	}
	if (!peer)
		return;

	const struct h248_peer lost = { .address = peer->address };

	/* A peer that restarts has lost all that was under way, but the association goes on. */
	if (change->sac_state != SCTP_RESTART)
		peer->association = 0;
	link_report_disconnection(sctp->link, &lost);
}

static void take_notification(struct sctp *sctp, struct span bytes, const void *source)
{
	const struct transport_address address = transport_address_from_socket(source);
	struct sctp_assoc_change change;

	if (bytes.length < sizeof(change))
		return;
	memcpy(&change, bytes.data, sizeof(change));
	if (change.sac_type == SCTP_ASSOC_CHANGE)
		take_change(sctp, &change, &address);
}

static void take_part(struct sctp *sctp, sctp_assoc_t association, size_t length, bool last)
{
	const struct sctp_peer *peer = peer_by_association(sctp, association);

	if (association != sctp->reading) {
		/* What came before belongs to an association that ended in mid-message. */
		memmove(sctp->message, sctp->message + sctp->length, length);
		sctp->reading = association;
		sctp->length = 0;
		sctp->too_large = false;
	}
	sctp->length += length;
	if (sctp->length > MAX_MESSAGE_BYTES) {
		sctp->too_large = true;
		sctp->length = 0;
	}
	if (!last)
		return;
	if (peer && sctp->too_large)
		log_warning("H.248 from %s: dropped a message of more than %d bytes",
			    transport_address_text(&peer->address).text, MAX_MESSAGE_BYTES);
	else if (peer)
		link_receive(sctp->link, &(struct h248_peer){ .address = peer->address },
			     (struct span){ sctp->message, sctp->length });
	explicit_bzero(sctp->message, sctp->length);
	sctp->length = 0;
	sctp->too_large = false;
}

static bool receive(struct sctp *sctp)
{
	struct sockaddr_storage source = { 0 };
	union control_data control;
	struct sctp_rcvinfo info;
	struct iovec data = { sctp->message + sctp->length, sizeof(sctp->message) - sctp->length };
	struct msghdr message = { .msg_name = &source,
				  .msg_namelen = sizeof(source),
				  .msg_iov = &data,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	const ssize_t length = recvmsg(sctp->descriptor, &message, 0);

	if (length < 0)
		return false;
	if (message.msg_flags & MSG_NOTIFICATION) {
		take_notification(sctp, (struct span){ data.iov_base, length }, &source);
	} else if (CMSG_FIRSTHDR(&message)) {
		memcpy(&info, control.space + CMSG_LEN(0), sizeof(info));
		take_part(sctp, info.rcv_assoc_id, length, message.msg_flags & MSG_EOR);
	}
	return true;
}

static void on_readable(evutil_socket_t descriptor, short events, void *argument)
{
	struct sctp *sctp = argument;

	(void)descriptor, (void)events;
	for (int i = 0; i < LINK_READ_BATCH; i++)
		if (!receive(sctp))
			break;
	link_serve(sctp->link);
}

#define set_option(descriptor, name, value) \
	(!setsockopt(descriptor, IPPROTO_SCTP, name, &(value), sizeof(value)))

static bool tune(int descriptor)
{
	const int on = 1;
	const struct sctp_event changes = { .se_type = SCTP_ASSOC_CHANGE, .se_on = 1 };
	const struct sctp_rtoinfo retransmission = { .srto_initial = MIN_RETRANSMIT_MS,
						     .srto_min = MIN_RETRANSMIT_MS,
						     .srto_max = MAX_RETRANSMIT_MS };
	const struct sctp_initmsg set_up = { .sinit_max_init_timeo = MAX_RETRANSMIT_MS };
	const struct sctp_assocparams association = { .sasoc_asocmaxrxt =
							      ASSOCIATION_RETRANSMISSIONS };
	const struct sctp_paddrparams paths = { .spp_hbinterval = HEARTBEAT_MS,
						.spp_pathmaxrxt = PATH_RETRANSMISSIONS,
						.spp_sackdelay = ACKNOWLEDGEMENT_DELAY_MS,
						.spp_flags = SPP_HB_ENABLE | SPP_SACKDELAY_ENABLE };

	link_enlarge_buffers(descriptor);
	return set_option(descriptor, SCTP_NODELAY, on) &&
	       set_option(descriptor, SCTP_RECVRCVINFO, on) &&
	       set_option(descriptor, SCTP_EVENT, changes) &&
	       set_option(descriptor, SCTP_RTOINFO, retransmission) &&
	       set_option(descriptor, SCTP_INITMSG, set_up) &&
	       set_option(descriptor, SCTP_ASSOCINFO, association) &&
	       set_option(descriptor, SCTP_PEER_ADDR_PARAMS, paths);
}

static bool open_socket(struct sctp *sctp, const struct h248_link_options *options,
			struct failure *failure)
{
	int family = AF_INET;

	for (size_t i = 0; i < options->local_count; i++)
		if (!ip_address_is_ipv4(&options->local[i].ip))
			family = AF_INET6;
	sctp->descriptor =
		socket(family, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_SCTP);
	if (sctp->descriptor < 0 && (errno == EPROTONOSUPPORT || errno == ESOCKTNOSUPPORT))
		return fail(failure, "this kernel has no SCTP; load it with `modprobe sctp`, "
				     "or use the transport \"udp\"");
	if (sctp->descriptor < 0 || !tune(sctp->descriptor))
		return fail(failure, "cannot set up an SCTP socket: %m");

	for (size_t i = 0; i < options->local_count; i++) {
		const struct transport_address home = { .ip = options->local[i].ip,
							.port = options->local[0].port };
		const struct packed_addresses packed = pack(&home, 1);

		if (setsockopt(sctp->descriptor, IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_ADD, packed.bytes,
			       packed.length))
			return link_fail_to_bind(&home, failure);
	}
	if (options->accept && listen(sctp->descriptor, MAX_PEERS))
		return link_fail_to_bind(&options->local[0], failure);
	/* An association that lingered for a dead controller would hold the port against a restart.
	 */
	if (!options->accept)
		setsockopt(sctp->descriptor, SOL_SOCKET, SO_LINGER,
			   &(struct linger){ .l_onoff = 1 }, sizeof(struct linger));
	return true;
}

static void sctp_close(void *state)
{
	struct sctp *sctp = state;

	if (sctp->readable)
		event_free(sctp->readable);
	if (sctp->descriptor >= 0)
		close(sctp->descriptor);
	free(sctp);
}

static void *sctp_open(struct h248_link *link, struct event_base *base,
		       const struct h248_link_options *options, struct failure *failure)
{
	struct sctp *sctp = calloc(1, sizeof(*sctp));

	if (!sctp) {
		failure_set(failure, 0, "out of memory for the SCTP socket");
		return NULL;
	}
	sctp->link = link;
	sctp->accepting = options->accept;
	if (open_socket(sctp, options, failure)) {
		sctp->readable =
			event_new(base, sctp->descriptor, EV_READ | EV_PERSIST, on_readable, sctp);
		if (sctp->readable && !event_add(sctp->readable, NULL))
			return sctp;
		failure_set(failure, 0, "cannot watch the SCTP socket: %m");
	}
	sctp_close(sctp);
	return NULL;
}

const struct link_transport link_sctp = {
	.max_message_bytes = MAX_MESSAGE_BYTES,
	.reliable = true,
	.open = sctp_open,
	.close = sctp_close,
	.send = sctp_send,
	.connect = sctp_connect,
	.disconnect = sctp_disconnect,
};
