/* Two sockets of one stack, joined by queues. usrsctp's clock is driven from here. */
#include <criterion/criterion.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <usrsctp.h>

#include "stream/association_socket.h"

enum {
	PORT = 5000,
	A_MINUTE_MS = 60000,
};

struct rig {
	struct event_base *base;
	struct association_stack *stack;
	struct association_socket *sockets[2];
	struct evbuffer *sent[2];
};

static void queue_packet(void *queue, const void *packet, size_t length)
{
	cr_assert_leq(length, 1160);
	evbuffer_add(queue, &length, sizeof(length));
	evbuffer_add(queue, packet, length);
}

static void open_rig(struct rig *rig)
{
	rig->base = event_base_new();
	rig->stack = association_stack_open(rig->base);
	for (int i = 0; i < 2; i++) {
		rig->sent[i] = evbuffer_new();
		rig->sockets[i] =
			association_socket_open(rig->stack, PORT, PORT, queue_packet, rig->sent[i]);
		cr_assert(rig->sockets[i]);
	}
}

static void close_rig(struct rig *rig)
{
	for (int i = 0; i < 2; i++) {
		association_socket_close(rig->sockets[i]);
		evbuffer_free(rig->sent[i]);
	}
	association_stack_close(rig->stack);
	event_base_free(rig->base);
}

static void deliver(struct rig *rig, int from)
{
	uint8_t packet[1200];
	size_t length;

	while (evbuffer_remove(rig->sent[from], &length, sizeof(length)) == sizeof(length)) {
		evbuffer_remove(rig->sent[from], packet, length);
		association_socket_take_packet(rig->sockets[!from], packet, length);
	}
}

static void establish(struct rig *rig)
{
	for (int turn = 0; turn < 6; turn++)
		deliver(rig, turn % 2);
	for (int i = 0; i < 2; i++)
		cr_assert_eq(association_socket_read(rig->sockets[i]).kind, ARRIVAL_ESTABLISHED);
}

static void pass_a_minute(void)
{
	for (int ms = 0; ms < A_MINUTE_MS; ms += 100)
		usrsctp_handle_timers(100);
}

static enum departure write_largest(struct association_socket *socket)
{
	static const uint8_t message[CHANNEL_MAX_MESSAGE_BYTES];

	return association_socket_write(socket, 1, 53, &(struct channel_delivery){ 0 }, message,
					sizeof(message));
}

Test(association_socket, an_unanswered_init_fails)
{
	struct arrival arrival;
	struct rig rig;

	open_rig(&rig);
	pass_a_minute();
	arrival = association_socket_read(rig.sockets[0]);
	cr_assert_eq(arrival.kind, ARRIVAL_FAILED);
	cr_assert_str_eq(arrival.reason, "the SCTP association could not be set up");
	close_rig(&rig);
}

Test(association_socket, a_silent_peer_fails_and_fills_no_more_than_the_send_buffer)
{
	struct arrival arrival;
	struct rig rig;
	int taken = 0;

	open_rig(&rig);
	establish(&rig);
	while (taken < 3 && write_largest(rig.sockets[0]) == DEPARTURE_TAKEN)
		taken++;
	cr_assert(taken == 1 || taken == 2);
	cr_assert_not(association_socket_has_ended(rig.sockets[0]));
	pass_a_minute();
	cr_assert(association_socket_has_ended(rig.sockets[0]));
	arrival = association_socket_read(rig.sockets[0]);
	cr_assert_eq(arrival.kind, ARRIVAL_FAILED);
	cr_assert_str_eq(arrival.reason, "the SCTP peer is silent, or broke the protocol");
	close_rig(&rig);
}

Test(association_socket, a_socket_closed_with_timers_pending_aborts_and_is_silent_afterwards)
{
	struct rig rig;

	open_rig(&rig);
	establish(&rig);
	cr_assert_eq(write_largest(rig.sockets[0]), DEPARTURE_TAKEN);
	cr_assert(association_socket_reset(rig.sockets[0], 2));
	evbuffer_drain(rig.sent[0], evbuffer_get_length(rig.sent[0]));
	association_socket_close(rig.sockets[0]);
	rig.sockets[0] = NULL;
	deliver(&rig, 0);
	cr_assert_eq(association_socket_read(rig.sockets[1]).kind, ARRIVAL_CLOSED);
	pass_a_minute();
	cr_assert_eq(evbuffer_get_length(rig.sent[0]), 0);
	close_rig(&rig);
}

Test(association_socket, there_is_a_limit_and_a_closed_socket_makes_room)
{
	struct association_socket *others[MAX_ASSOCIATIONS - 2];
	struct rig rig;

	open_rig(&rig);
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		cr_assert(others[i] = association_socket_open(rig.stack, PORT, PORT, queue_packet,
							      rig.sent[0]));
	cr_assert_null(association_socket_open(rig.stack, PORT, PORT, queue_packet, rig.sent[0]));
	association_socket_close(others[0]);
	cr_assert(others[0] = association_socket_open(rig.stack, PORT, PORT, queue_packet,
						      rig.sent[0]));
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		association_socket_close(others[i]);
	close_rig(&rig);
}
