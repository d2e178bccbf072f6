/* The rules of the configuration that span several keys. */
#include "base/config_reader.h"

static const char *shared_interface(const struct config_realm *a, const struct config_realm *b)
{
	for (int i = 0; i < a->interface_count; i++)
		for (int j = 0; j < b->interface_count; j++)
			if (!strcmp(a->interfaces[i], b->interfaces[j]))
				return a->interfaces[i];
	return NULL;
}

/* A packet finds its realm by interface, address and port, so one of the three must differ. */
static bool check_address_is_unambiguous(const struct config *config, int index,
					 struct failure *failure)
{
	const struct config_address *address = &config->addresses[index];
	const struct config_realm *realm = &config->realms[address->realm];

	for (int i = 0; i < realm->first_address; i++) {
		const struct config_realm *other = &config->realms[config->addresses[i].realm];
		const char *interface;

		if (ip_address_equal(&address->local, &config->addresses[i].local) &&
		    realm->port_low <= other->port_high && other->port_low <= realm->port_high &&
		    (interface = shared_interface(realm, other)))
			return fail(
				failure,
				"realms[%u].addresses[%d]: %s on %s is also in realm \"%s\"; give "
				"the two realms \"ports\" that do not overlap",
				address->realm, index - realm->first_address,
				ip_address_text(&address->local).text, interface, other->name);
	}
	return true;
}

/* A socket on `::` also receives IPv4. */
static bool serves_family(const struct ip_address *listen, const struct ip_address *ip)
{
	return ip_address_family(listen) == ip_address_family(ip) ||
	       (!ip_address_is_ipv4(listen) && ip_address_is_unspecified(listen));
}

static bool check_address_spares_control(const struct config *config, int index,
					 struct failure *failure)
{
	const struct ip_address *ip = &config->addresses[index].local;
	const struct config_realm *realm = &config->realms[config->addresses[index].realm];

	for (int i = 0; i < config->h248.listen_count; i++) {
		const struct transport_address *listen = &config->h248.listen[i];

		if (listen->port >= realm->port_low && listen->port <= realm->port_high &&
		    (ip_address_equal(&listen->ip, ip) ||
		     (ip_address_is_unspecified(&listen->ip) && serves_family(&listen->ip, ip))))
			return fail(
				failure,
				"h248.listen: %s is among the media ports of realm \"%s\"; choose "
				"a port outside %u-%u",
				transport_address_text(listen).text, realm->name, realm->port_low,
				realm->port_high);
	}
	return true;
}

static bool check_controller_is_reachable(const struct config_h248 *h248, int index,
					  struct failure *failure)
{
	const struct config_controller *controller = &h248->controllers[index];

	if (controller->host[0])
		return true;
	for (int i = 0; i < controller->address_count; i++)
		for (int j = 0; j < h248->listen_count; j++)
			if (serves_family(&h248->listen[j].ip, &controller->addresses[i]))
				return true;
	return fail(
		failure,
		"h248.controllers[%d]: %s cannot be reached from %s; give \"listen\" an address "
		"of the same IP version",
		index, ip_address_text(&controller->addresses[0]).text,
		transport_address_text(&h248->listen[0]).text);
}

static bool check_thresholds(const struct config *config, struct failure *failure)
{
	if (config->h248.give_up_ms <= config->h248.retransmit_ms)
		return fail(failure, "h248.give_up_ms: %u must be more than \"retransmit_ms\", %u",
			    config->h248.give_up_ms, config->h248.retransmit_ms);
	if (config->capacity.recovery_percent >= config->capacity.overload_percent)
		return fail(
			failure,
			"capacity.recovery_percent: %u must be less than \"overload_percent\", %u",
			config->capacity.recovery_percent, config->capacity.overload_percent);
	return true;
}

static bool check_standby(const struct config_standby *standby, struct failure *failure)
{
	return standby->tls ||
	       !(standby->ca_file[0] || standby->server_name[0] || standby->certificate[0]) ||
	       fail(failure, "standby: \"ca_file\", \"server_name\" and \"certificate\" are for "
			     "TLS; add \"tls\": true");
}

bool config_complete(struct config *config, struct failure *failure)
{
	for (int i = 0; i < config->address_count; i++) {
		struct config_address *address = &config->addresses[i];

		if (!check_address_is_unambiguous(config, i, failure) ||
		    !check_address_spares_control(config, i, failure))
			return false;
		address->first_flow = config->flow_count;
		config->flow_count += config_port_count(&config->realms[address->realm]);
	}
	if (config->flow_count > CONFIG_MAX_FLOWS)
		return fail(
			failure,
			"realms: %u ports over all addresses are more than %d; narrow \"ports\", "
			"or list fewer addresses",
			config->flow_count, CONFIG_MAX_FLOWS);
	for (int i = 0; i < config->h248.controller_count; i++)
		if (!check_controller_is_reachable(&config->h248, i, failure))
			return false;
	if (config->realm_count == 1)
		config->default_realm = 0;
	return check_thresholds(config, failure) && check_standby(&config->standby, failure);
}
