#include "fastpath/destination.h"

static bool in_range(const struct config_realm *realm, uint16_t port)
{
	return port >= realm->port_low && port <= realm->port_high;
}

static bool is_media_port(const struct config *config, const struct transport_address *to)
{
	for (size_t i = 0; i < config->address_count; i++)
		if (ip_address_equal(&config->addresses[i].local, &to->ip) &&
		    in_range(&config->realms[config->addresses[i].realm], to->port))
			return true;
	return false;
}

static bool is_service_port(const struct config *config, uint16_t port)
{
	for (size_t i = 0; i < config->h248.listen_count; i++)
		if (config->h248.listen[i].port == port)
			return true;
	return config->metrics.port == port;
}

struct destination destination_classify(const struct config *config, uint16_t address,
					const struct transport_address *to)
{
	const struct config_address *from = &config->addresses[address];
	const int own = config_find_address(config, from->realm, &to->ip);

	if (!ip_address_is_unicast(&to->ip) ||
	    ip_address_family(&to->ip) != ip_address_family(&from->local))
		return (struct destination){ .kind = DESTINATION_OUT_OF_BOUNDS };
	if (own >= 0 && in_range(&config->realms[from->realm], to->port))
		return (struct destination){ .kind = DESTINATION_LOOP, .loop_address = own };
	/* Only a context may join two realms. */
	if (is_media_port(config, to))
		return (struct destination){ .kind = DESTINATION_OUT_OF_BOUNDS };
	if (!is_service_port(config, to->port))
		return (struct destination){ .kind = DESTINATION_ORDINARY };
	/* 1:1 NAT would hand a packet for our advertised address straight back to this host. */
	return (struct destination){ .kind = own >= 0 ? DESTINATION_OUT_OF_BOUNDS
						      : DESTINATION_REMOTE_ONLY };
}
