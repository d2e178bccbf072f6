/* From a list of links to devices and bindings. */
#include <criterion/criterion.h>

#include <stdio.h>
#include <stdlib.h>

#include "fastpath/bindings.h"
#include "fastpath/destination.h"

#include <linux/if_bonding.h> /* after net/if.h, or the two clash */

enum {
	LO = 1,
	ETH0,
	ETH1,
	ETH2,
	BOND0,
	VLAN100,
	VLAN200,
	STACKED,
	TUNNEL
};

#define LINK(number, label, ...)                                                          \
	{                                                                                 \
		.index = number, .name = label, .mtu = 1500, .enabled = true, .up = true, \
		__VA_ARGS__                                                               \
	}
#define TAG(id, parent) .kind = LINK_VLAN, .vlan = id, .vlan_protocol = ETH_P_8021Q, .lower = parent

struct host {
	struct link links[TUNNEL];
	struct link_address addresses[2];
	struct config *config;
	struct layout layout;
	struct failure failure;
	struct binding bindings[BINDING_SLOTS];
};

static struct ip_address ip(const char *text)
{
	struct ip_address parsed;

	cr_assert(ip_address_parse(span_of(text), &parsed));
	return parsed;
}

static struct config *two_realms(const char *access, const char *core)
{
	struct failure failure;
	struct config *config;
	char json[600];

	snprintf(json, sizeof(json),
		 "{\"h248\": {\"mid\": \"<a.example.net>\", \"listen\": \"127.0.0.1:2944\","
		 " \"controllers\": [\"127.0.0.2:2944\"]}, \"realms\": ["
		 "{\"name\": \"access\", \"interface\": \"%s\", \"ports\": [10000, 10009],"
		 " \"addresses\": [\"198.51.100.1\"], \"advertise\": [\"192.0.2.1\"]},"
		 "{\"name\": \"core\", \"interface\": \"%s\", \"ports\": [20000, 20009],"
		 " \"addresses\": [\"2001:db8:c::1\"]}]}",
		 access, core);
	config = config_parse(span_of(json), &failure);
	cr_assert(config, "%s", failure.text);
	return config;
}

/* Each realm has its address on the link that it names. */
static struct host *host_with(const char *access, const char *core)
{
	static const struct link links[] = {
		LINK(LO, "lo", .kind = LINK_LOOPBACK),
		LINK(ETH0, "eth0", .kind = LINK_ETHERNET),
		LINK(ETH1, "eth1", .bond = BOND0, .bond_active = true),
		LINK(ETH2, "eth2", .bond = BOND0),
		LINK(BOND0, "bond0", .kind = LINK_BOND, .bond_mode = BOND_MODE_ACTIVEBACKUP),
		LINK(VLAN100, "bond0.100", TAG(100, BOND0)),
		LINK(VLAN200, "eth0.200", TAG(200, ETH0)),
		LINK(STACKED, "eth0.200.5", TAG(5, VLAN200)),
		LINK(TUNNEL, "tun0", .kind = LINK_NOT_ETHERNET),
	};
	struct host *host = aligned_alloc(_Alignof(struct host), sizeof(*host));
	const char *const names[] = { access, core };

	memset(host, 0, sizeof(*host));
	memcpy(host->links, links, sizeof(links));
	host->config = two_realms(access, core);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		host->addresses[i].prefix =
			(struct ip_prefix){ host->config->addresses[i].local, 128 };
		for (size_t j = 0; j < ARRAY_SIZE(links); j++)
			if (strcmp(links[j].name, names[i]) == 0)
				host->addresses[i].link = links[j].index;
	}
	return host;
}

static void host_free(struct host *host)
{
	free(host->config);
	free(host);
}

static struct link *link_of(struct host *host, uint32_t index)
{
	return &host->links[index - 1];
}

static bool resolve(struct host *host)
{
	bool fits;

	memset(&host->layout, 0, sizeof(host->layout));
	host->layout.links = (struct links){ host->links, host->addresses, ARRAY_SIZE(host->links),
					     ARRAY_SIZE(host->addresses) };
	fits = layout_resolve(&host->layout, host->config, &host->failure);
	cr_assert(bindings_update(host->bindings, host->config, &host->layout, false,
				  &host->failure));
	return fits;
}

/* As XDP looks. */
static const struct binding *bound(const struct host *host, uint16_t address, uint32_t device,
				   uint16_t vlan)
{
	const struct ip_address *local = &host->config->addresses[address].local;

	for (uint32_t probe = 0; probe < BINDING_PROBES; probe++) {
		const struct binding *slot =
			&host->bindings[binding_slot(local, device, vlan, probe)];

		if (!slot->device)
			break;
		if (slot->device == device && slot->vlan == vlan &&
		    ip_address_equal(&slot->address, local))
			return slot;
	}
	return NULL;
}

static uint32_t sender(const struct host *host, uint32_t spread)
{
	const struct device *device =
		layout_sender(&host->layout, &host->layout.interfaces[0][0], spread);

	return device ? device->link->index : 0;
}

Test(layout, a_vlan_on_a_bond_is_bound_on_every_member)
{
	struct host *host = host_with("bond0.100", "eth0.200");

	cr_assert(resolve(host));
	cr_assert_eq(host->layout.device_count, 3);
	cr_assert_eq(bound(host, 0, ETH1, 100)->interface, VLAN100);
	cr_assert_eq(bound(host, 0, ETH2, 100)->port_high, 10009);
	cr_assert_eq(bound(host, 1, ETH0, 200)->first_flow, 10);
	cr_assert_null(bound(host, 0, ETH1, 0));
	cr_assert_null(bound(host, 0, BOND0, 100));
	host_free(host);
}

Test(layout, only_the_active_members_of_a_bond_send)
{
	struct host *host = host_with("bond0", "lo");

	cr_assert(resolve(host));
	cr_assert(sender(host, 0) == ETH1 && sender(host, 1) == ETH1);
	link_of(host, ETH2)->bond_active = true;
	cr_assert(sender(host, 0) == ETH1 && sender(host, 1) == ETH2);
	link_of(host, ETH1)->up = false;
	cr_assert_eq(sender(host, 0), ETH2);
	link_of(host, ETH2)->up = false;
	cr_assert_eq(sender(host, 0), 0);
	host_free(host);
}

Test(layout, links_that_cannot_carry_media_are_refused_with_the_reason)
{
	static const char *const cases[][2] = {
		{ "eth9", "realms[0].interface: there is no interface eth9" },
		{ "eth1", "eth1 is a member of a bond" },
		{ "eth0.200.5", "stacked" },
		{ "tun0", "not an Ethernet link" },
		{ "bond0.100", "use mode active-backup" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct host *host = host_with(cases[i][0], "eth0");

		link_of(host, BOND0)->bond_mode = BOND_MODE_ALB;
		cr_assert_not(resolve(host));
		cr_assert(strstr(host->failure.text, cases[i][1]), "%s", host->failure.text);
		cr_assert(!host->layout.usable[0] && host->layout.usable[1]);
		host_free(host);
	}
}

Test(layout, an_address_that_is_not_ready_is_unusable_but_no_error)
{
	struct host *host = host_with("bond0", "eth0");

	link_of(host, BOND0)->up = false;
	host->addresses[1].tentative = true;
	cr_assert(resolve(host));
	cr_assert(!host->layout.usable[0] && !host->layout.usable[1]);

	host->addresses[1].link = TUNNEL;
	cr_assert_not(resolve(host));
	link_of(host, ETH0)->enabled = link_of(host, ETH0)->up = false;
	cr_assert(resolve(host));
	host_free(host);
}

Test(bindings, one_that_stays_keeps_its_slot_while_others_come_and_go)
{
	struct host *host = host_with("bond0", "eth0");
	const struct binding *staying;

	cr_assert(resolve(host));
	staying = bound(host, 0, ETH1, 0);
	for (uint32_t index = 100; index < 100 + 2 * BINDING_SLOTS; index += 7) {
		const uint32_t old = link_of(host, ETH2)->index;

		link_of(host, ETH2)->index = index;
		if (!resolve(host) || bound(host, 0, old, 0) || !bound(host, 0, index, 0))
			cr_assert_fail("the member did not move to index %u", index);
	}
	cr_assert_eq(bound(host, 0, ETH1, 0), staying);
	host_free(host);
}

Test(destination, our_own_ports_are_told_from_a_peers)
{
	static const struct {
		const char *address;
		uint16_t from, port;
		enum destination_kind kind;
	} cases[] = {
		{ "198.51.100.7", 0, 10000, DESTINATION_ORDINARY },
		{ "198.51.100.1", 0, 10009, DESTINATION_LOOP },
		{ "192.0.2.1", 0, 10000, DESTINATION_LOOP },
		{ "198.51.100.1", 0, 10010, DESTINATION_ORDINARY },
		{ "2001:db8:c::1", 1, 20000, DESTINATION_LOOP },
		{ "127.0.0.1", 0, 2944, DESTINATION_REMOTE_ONLY },
		{ "198.51.100.7", 0, 9464, DESTINATION_REMOTE_ONLY },
		{ "192.0.2.1", 0, 2944, DESTINATION_OUT_OF_BOUNDS },
		{ "255.255.255.255", 0, 4000, DESTINATION_OUT_OF_BOUNDS },
		{ "ff02::1", 1, 4000, DESTINATION_OUT_OF_BOUNDS },
		{ "2001:db8:c::7", 0, 4000, DESTINATION_OUT_OF_BOUNDS },
	};
	struct config *config = two_realms("eth0", "eth1");

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct transport_address to = { .ip = ip(cases[i].address),
						      .port = cases[i].port };
		const struct destination found = destination_classify(config, cases[i].from, &to);

		cr_expect_eq(found.kind, cases[i].kind, "%s", transport_address_text(&to).text);
		cr_expect(found.kind != DESTINATION_LOOP || found.loop_address == cases[i].from);
	}
	free(config);
}
