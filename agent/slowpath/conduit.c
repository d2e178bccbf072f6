#include "slowpath/conduit.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include "slowpath/handover.h"
#include "slowpath/legs.h"
#include "slowpath/mailbox.h"

enum {
	BATCH = 256,
	RESERVE_PERCENT = 10, /* for priority calls, and for news of connections */
};

/* It is rung once, however much is put before its reader comes. */
struct bell {
	_Alignas(64) atomic_bool rung;
	int descriptor;
};

struct lane {
	struct handover to_stream, to_worker;
	struct bell worker_bell;
	_Atomic uint64_t lost;		 /* on the way to the worker */
	uint64_t put_count, taken_count; /* of `to_stream`, each by its own thread */
};

struct ports_letter {
	struct letter letter;
	uint32_t context_id, flow;
	struct conduit_ports ports;
	uint64_t put_count; /* of its lane, when it was posted */
};

struct conduit {
	uint32_t worker_count;
	struct bell stream_bell;
	struct mailbox ports; /* it rings the stream thread's bell */
	struct lane lanes[];
};

static size_t conduit_bytes(uint32_t worker_count)
{
	return sizeof(struct conduit) + worker_count * sizeof(struct lane);
}

static bool open_bell(struct bell *bell)
{
	bell->descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	return bell->descriptor >= 0;
}

static void close_bell(const struct bell *bell)
{
	if (bell->descriptor >= 0)
		close(bell->descriptor);
}

static void ring_bell(struct bell *bell)
{
	if (!atomic_exchange(&bell->rung, true))
		eventfd_write(bell->descriptor, 1);
}

static void silence(struct bell *bell)
{
	eventfd_t rings;

	eventfd_read(bell->descriptor, &rings);
	atomic_exchange(&bell->rung, false); /* which sees all that was put before it rang */
}

/* Mapped, so that a ring costs no memory until it is used. */
struct conduit *conduit_new(uint32_t worker_count)
{
	struct conduit *conduit = mmap(NULL, conduit_bytes(worker_count), PROT_READ | PROT_WRITE,
				       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (conduit == MAP_FAILED)
		return NULL;
	conduit->worker_count = worker_count;

	bool ready = open_bell(&conduit->stream_bell);

	conduit->ports.bell = conduit->stream_bell.descriptor;
	for (uint32_t i = 0; i < worker_count; i++)
		ready &= open_bell(&conduit->lanes[i].worker_bell);
	if (ready)
		return conduit;
	conduit_free(conduit);
	return NULL;
}

void conduit_free(struct conduit *conduit)
{
	if (!conduit)
		return;
	for_each_letter(letter, &conduit->ports)
		free(container_of(letter, struct ports_letter, letter));
	close_bell(&conduit->stream_bell);
	for (uint32_t i = 0; i < conduit->worker_count; i++)
		close_bell(&conduit->lanes[i].worker_bell);
	munmap(conduit, conduit_bytes(conduit->worker_count));
}

static bool put(struct handover *ring, const struct conduit_datagram *datagram)
{
	const bool is_news = datagram->kind == CONDUIT_CHECKED || datagram->kind == CONDUIT_CLOSED;
	uint8_t *room = handover_claim(ring, sizeof(*datagram) + datagram->payload_bytes,
				       is_news || datagram->priority ? 0 : RESERVE_PERCENT);

	if (!room)
		return false;
	memcpy(room, datagram, sizeof(*datagram));
	if (datagram->payload_bytes)
		memcpy(room + sizeof(*datagram), datagram->payload, datagram->payload_bytes);
	handover_publish(ring);
	return true;
}

static struct lane *lane_of(struct conduit *conduit, uint32_t context_id)
{
	return &conduit->lanes[legs_spread(context_id, conduit->worker_count)];
}

static bool has_datagram(struct handover *ring)
{
	size_t bytes;

	return handover_peek(ring, &bytes);
}

static void take_datagram(struct handover *ring, conduit_taker *take, void *user)
{
	struct conduit_datagram datagram;
	size_t bytes;
	const uint8_t *record = handover_peek(ring, &bytes);

	memcpy(&datagram, record, sizeof(datagram));
	datagram.payload = record + sizeof(datagram);
	take(user, &datagram);
	handover_release(ring);
}

/* A letter comes after the datagrams that were put before it, such as a last close_notify. */
static void take_ports(struct conduit *conduit, conduit_taker *take, void *user)
{
	for_each_letter(letter, &conduit->ports) {
		struct ports_letter *posted = container_of(letter, struct ports_letter, letter);
		struct lane *lane = lane_of(conduit, posted->context_id);

		for (; lane->taken_count < posted->put_count; lane->taken_count++)
			take_datagram(&lane->to_stream, take, user);
		take(user, &(struct conduit_datagram){ .kind = CONDUIT_PORTS,
						       .context_id = posted->context_id,
						       .flow = posted->flow,
						       .payload = (const uint8_t *)&posted->ports,
						       .payload_bytes = sizeof(posted->ports) });
		free(posted);
	}
}

/* Nor does a datagram overtake a letter. */
static void take_from_lane(struct conduit *conduit, struct lane *lane, conduit_taker *take,
			   void *user)
{
	for (size_t i = 0; i < BATCH && has_datagram(&lane->to_stream); i++) {
		if (!mailbox_is_empty(&conduit->ports)) {
			take_ports(conduit, take, user);
			continue;
		}
		take_datagram(&lane->to_stream, take, user);
		lane->taken_count++;
	}
	if (has_datagram(&lane->to_stream))
		ring_bell(&conduit->stream_bell);
}

int conduit_stream_bell(const struct conduit *conduit)
{
	return conduit->stream_bell.descriptor;
}

void conduit_take_from_workers(struct conduit *conduit, conduit_taker *take, void *user)
{
	silence(&conduit->stream_bell);
	take_ports(conduit, take, user);
	for (uint32_t i = 0; i < conduit->worker_count; i++)
		take_from_lane(conduit, &conduit->lanes[i], take, user);
}

bool conduit_to_worker(struct conduit *conduit, const struct conduit_datagram *datagram)
{
	struct lane *lane = lane_of(conduit, datagram->context_id);
	const bool has_room = put(&lane->to_worker, datagram);

	if (!has_room)
		lane->lost++;
	ring_bell(&lane->worker_bell);
	return has_room;
}

int conduit_worker_bell(const struct conduit *conduit, uint32_t worker)
{
	return conduit->lanes[worker].worker_bell.descriptor;
}

uint64_t conduit_take_from_stream(struct conduit *conduit, uint32_t worker, conduit_taker *take,
				  void *user)
{
	struct lane *lane = &conduit->lanes[worker];

	silence(&lane->worker_bell);
	for (size_t i = 0; i < BATCH && has_datagram(&lane->to_worker); i++)
		take_datagram(&lane->to_worker, take, user);
	if (has_datagram(&lane->to_worker))
		ring_bell(&lane->worker_bell);
	return atomic_exchange(&lane->lost, 0);
}

bool conduit_set_ports(struct conduit *conduit, uint32_t context_id, uint32_t flow,
		       const struct conduit_ports *ports)
{
	struct ports_letter *posted = malloc(sizeof(*posted));

	if (!posted)
		return false;
	*posted = (struct ports_letter){ .context_id = context_id,
					 .flow = flow,
					 .ports = *ports,
					 .put_count = lane_of(conduit, context_id)->put_count };
	mailbox_post(&conduit->ports, &posted->letter);
	return true;
}

bool conduit_to_stream(struct conduit *conduit, uint32_t worker,
		       const struct conduit_datagram *datagram)
{
	if (!put(&conduit->lanes[worker].to_stream, datagram))
		return false;
	conduit->lanes[worker].put_count++;
	ring_bell(&conduit->stream_bell);
	return true;
}
