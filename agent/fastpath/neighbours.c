#include "fastpath/neighbours.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"

enum {
	PROBES_AT_ONCE = 64,
	PROBE_PAUSE_MS = 5, /* between such bursts */
	RESOLICIT_MS =
		50, /* time for `ip neigh flush`, which gives up if entries keep coming back */
	STATES_WITH_ADDRESS =
		NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE,
};

/* What the kernel's table says. All zero if it has no entry. */
struct kernel_entry {
	struct ip_address ip;
	uint32_t interface;
	uint16_t state;
	bool resolved;
	bool administered; /* someone else keeps it, and a request of ours would undo that */
	uint8_t mac[ETH_ALEN];
};

struct neighbour {
	struct hash_entry by_address;
	TAILQ_ENTRY(neighbour) by_due_time;
	LIST_HEAD(, neighbour_hold) holds;
	struct ip_address ip;
	uint32_t interface;
	enum neighbour_state state;
	uint8_t mac[ETH_ALEN];
	uint64_t probe_at_ms;
};

struct neighbours {
	struct netlink *netlink;
	struct neighbours_user user;
	struct hash by_address;
	TAILQ_HEAD(, neighbour) by_due_time;
	struct event *timer;
	uint64_t probe_ms;
};

static uint64_t key_of(uint32_t interface, const struct ip_address *ip)
{
	return hash_bytes(ip, sizeof(*ip), (uint64_t)interface << 32);
}

static struct neighbour *find(const struct neighbours *neighbours, uint32_t interface,
			      const struct ip_address *ip)
{
	for (struct hash_entry *entry = hash_find(&neighbours->by_address, key_of(interface, ip));
	     entry; entry = hash_find_next(entry)) {
		struct neighbour *neighbour = container_of(entry, struct neighbour, by_address);

		if (neighbour->interface == interface && ip_address_equal(&neighbour->ip, ip))
			return neighbour;
	}
	return NULL;
}

static void parse_entry(const struct nlmsghdr *message, void *result)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[NDA_MAX + 1] = { 0 };
	struct kernel_entry *entry = result;

	netlink_attributes(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	if ((header->ndm_family != AF_INET && header->ndm_family != AF_INET6) ||
	    header->ndm_flags & NTF_PROXY || !netlink_address(attributes[NDA_DST], &entry->ip))
		return;
	entry->interface = header->ndm_ifindex;
	if (message->nlmsg_type == RTM_DELNEIGH)
		return;
	entry->state = header->ndm_state;
	entry->administered = entry->state & (NUD_PERMANENT | NUD_NOARP) ||
			      header->ndm_flags & NTF_EXT_LEARNED ||
			      netlink_number(attributes[NDA_FLAGS_EXT]) & NTF_EXT_MANAGED;
	entry->resolved = entry->state & STATES_WITH_ADDRESS && attributes[NDA_LLADDR] &&
			  mnl_attr_get_payload_len(attributes[NDA_LLADDR]) == ETH_ALEN;
	if (entry->resolved)
		memcpy(entry->mac, mnl_attr_get_payload(attributes[NDA_LLADDR]), ETH_ALEN);
}

static void begin_request(struct netlink *netlink, const struct neighbour *neighbour, uint16_t type,
			  uint16_t flags, struct ndmsg header)
{
	header.ndm_family = ip_address_family(&neighbour->ip);
	header.ndm_ifindex = neighbour->interface;
	netlink_put_address(netlink_begin(netlink, type, flags, &header, sizeof(header)), NDA_DST,
			    &neighbour->ip);
}

static struct kernel_entry read_entry(struct netlink *netlink, const struct neighbour *neighbour)
{
	struct kernel_entry entry = { 0 };

	begin_request(netlink, neighbour, RTM_GETNEIGH, 0, (struct ndmsg){ 0 });
	netlink_ask(netlink, parse_entry, &entry);
	return entry;
}

static enum neighbour_state next_state(enum neighbour_state state, const struct kernel_entry *entry)
{
	if (entry->resolved)
		return NEIGHBOUR_RESOLVED;
	/* One that stops answering at its old address has yet to be asked for a new one. */
	if (state == NEIGHBOUR_RESOLVED)
		return NEIGHBOUR_UNKNOWN;
	return entry->state == NUD_FAILED ? NEIGHBOUR_SILENT : state;
}

static void learn(struct neighbours *neighbours, struct neighbour *neighbour,
		  const struct kernel_entry *entry)
{
	const enum neighbour_state state = next_state(neighbour->state, entry);
	struct neighbour_hold *hold;

	if (neighbour->state == state && memcmp(neighbour->mac, entry->mac, ETH_ALEN) == 0)
		return;
	neighbour->state = state;
	memcpy(neighbour->mac, entry->mac, ETH_ALEN);
	LIST_FOREACH(hold, &neighbour->holds, siblings)
		neighbours->user.changed(neighbours->user.user, hold);
}

static void solicit(struct netlink *netlink, const struct neighbour *neighbour)
{
	begin_request(netlink, neighbour, RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_ACK,
		      (struct ndmsg){ .ndm_flags = NTF_USE });
	if (netlink_ask(netlink, NULL, NULL) == ENOBUFS)
		log_warning(
			"the kernel's neighbour table has no room for %s; raise net.ipv%d.neigh.default.gc_thresh3",
			ip_address_text(&neighbour->ip).text,
			ip_address_is_ipv4(&neighbour->ip) ? 4 : 6);
}

/*
 * NTF_USE would leave a reachable entry alone for up to 45 s. In NUD_PROBE the address stays in use
 * while the kernel asks it by unicast, and the entry fails if nothing answers (RFC 4861 7.3.3).
 */
static void verify(struct netlink *netlink, const struct neighbour *neighbour)
{
	begin_request(netlink, neighbour, RTM_NEWNEIGH, NLM_F_ACK,
		      (struct ndmsg){ .ndm_state = NUD_PROBE });
	netlink_ask(netlink, NULL, NULL);
}

/* `trusted` is the states in which a known address needs no verifying. */
static void refresh(struct neighbours *neighbours, struct neighbour *neighbour, uint16_t trusted)
{
	struct kernel_entry entry = read_entry(neighbours->netlink, neighbour);

	if (!entry.administered && !entry.resolved) {
		solicit(neighbours->netlink, neighbour);
		entry = read_entry(neighbours->netlink, neighbour);
	} else if (!entry.administered && !(entry.state & trusted)) {
		verify(neighbours->netlink, neighbour);
	}
	learn(neighbours, neighbour, &entry);
}

static void set_timer(struct neighbours *neighbours, uint64_t now_ms)
{
	const struct neighbour *first = TAILQ_FIRST(&neighbours->by_due_time);
	struct timeval wait;

	if (!first)
		return;
	wait = timeval_from_ms(MAX(first->probe_at_ms, now_ms + PROBE_PAUSE_MS) - now_ms);
	evtimer_add(neighbours->timer, &wait);
}

static void enqueue(struct neighbours *neighbours, struct neighbour *neighbour, uint64_t now_ms)
{
	neighbour->probe_at_ms = now_ms + neighbours->probe_ms;
	TAILQ_INSERT_TAIL(&neighbours->by_due_time, neighbour, by_due_time);
}

static void probe_due(evutil_socket_t unused, short events, void *argument)
{
	struct neighbours *neighbours = argument;
	const uint64_t now_ms = clock_now_ms();

	(void)unused;
	(void)events;
	for (int i = 0; i < PROBES_AT_ONCE; i++) {
		struct neighbour *neighbour = TAILQ_FIRST(&neighbours->by_due_time);

		if (!neighbour || neighbour->probe_at_ms > now_ms)
			break;
		TAILQ_REMOVE(&neighbours->by_due_time, neighbour, by_due_time);
		enqueue(neighbours, neighbour, now_ms);
		refresh(neighbours, neighbour, NUD_PROBE);
	}
	set_timer(neighbours, now_ms);
}

struct neighbours *neighbours_new(struct netlink *netlink, struct event_base *base, size_t capacity,
				  uint32_t probe_s, const struct neighbours_user *user)
{
	struct neighbours *neighbours = calloc(1, sizeof(*neighbours));

	if (!neighbours)
		return NULL;
	neighbours->netlink = netlink;
	neighbours->user = *user;
	neighbours->probe_ms = MAX(probe_s, 1) * UINT64_C(1000);
	TAILQ_INIT(&neighbours->by_due_time);
	neighbours->timer = evtimer_new(base, probe_due, neighbours);
	if (neighbours->timer && hash_init(&neighbours->by_address, capacity))
		return neighbours;
	neighbours_free(neighbours);
	return NULL;
}

void neighbours_free(struct neighbours *neighbours)
{
	if (!neighbours)
		return;
	if (neighbours->timer)
		event_free(neighbours->timer);
	hash_destroy(&neighbours->by_address);
	free(neighbours);
}

static struct neighbour *add(struct neighbours *neighbours, uint32_t interface,
			     const struct ip_address *ip)
{
	struct neighbour *neighbour = calloc(1, sizeof(*neighbour));
	const uint64_t now_ms = clock_now_ms();

	if (!neighbour)
		return NULL;
	neighbour->ip = *ip;
	neighbour->interface = interface;
	hash_add(&neighbours->by_address, &neighbour->by_address, key_of(interface, ip));
	enqueue(neighbours, neighbour, now_ms);
	if (TAILQ_FIRST(&neighbours->by_due_time) == neighbour)
		set_timer(neighbours, now_ms);
	refresh(neighbours, neighbour, NUD_REACHABLE | NUD_PROBE);
	return neighbour;
}

void neighbours_hold(struct neighbours *neighbours, struct neighbour_hold *hold, uint32_t interface,
		     const struct ip_address *ip)
{
	struct neighbour *neighbour = find(neighbours, interface, ip);

	if (neighbour && neighbour == hold->neighbour)
		return;
	neighbours_release(neighbours, hold);
	hold->neighbour = neighbour ?: add(neighbours, interface, ip);
	if (hold->neighbour)
		LIST_INSERT_HEAD(&hold->neighbour->holds, hold, siblings);
}

void neighbours_release(struct neighbours *neighbours, struct neighbour_hold *hold)
{
	struct neighbour *neighbour = hold->neighbour;

	if (!neighbour)
		return;
	LIST_REMOVE(hold, siblings);
	hold->neighbour = NULL;
	if (!LIST_EMPTY(&neighbour->holds))
		return;
	hash_remove(&neighbours->by_address, &neighbour->by_address);
	TAILQ_REMOVE(&neighbours->by_due_time, neighbour, by_due_time);
	free(neighbour);
}

enum neighbour_state neighbour_mac(const struct neighbour_hold *hold, uint8_t mac[ETH_ALEN])
{
	if (!hold->neighbour)
		return NEIGHBOUR_UNKNOWN;
	memcpy(mac, hold->neighbour->mac, ETH_ALEN);
	return hold->neighbour->state;
}

static void probe_soon(struct neighbours *neighbours, struct neighbour *neighbour)
{
	const struct timeval wait = timeval_from_ms(RESOLICIT_MS);

	if (TAILQ_FIRST(&neighbours->by_due_time)->probe_at_ms)
		evtimer_add(neighbours->timer, &wait);
	neighbour->probe_at_ms = 0;
	TAILQ_REMOVE(&neighbours->by_due_time, neighbour, by_due_time);
	TAILQ_INSERT_HEAD(&neighbours->by_due_time, neighbour, by_due_time);
}

void neighbours_notice(struct neighbours *neighbours, const struct nlmsghdr *message)
{
	struct kernel_entry entry = { 0 };
	struct neighbour *neighbour;

	parse_entry(message, &entry);
	neighbour = find(neighbours, entry.interface, &entry.ip);
	if (!neighbour)
		return;
	learn(neighbours, neighbour, &entry);
	if (!entry.resolved && entry.state != NUD_INCOMPLETE)
		probe_soon(neighbours, neighbour);
}

void neighbours_doubt(struct neighbours *neighbours)
{
	struct neighbour *neighbour;

	TAILQ_FOREACH(neighbour, &neighbours->by_due_time, by_due_time)
		neighbour->probe_at_ms = 0;
	set_timer(neighbours, clock_now_ms());
}
