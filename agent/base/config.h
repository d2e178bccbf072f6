/* The configuration file, read into plain data. docs/configuration.md describes each key. */
#pragma once

#include <limits.h>
#include <net/if.h>

#include "base/address.h"
#include "base/failure.h"
#include "base/log.h"

enum {
	CONFIG_MAX_REALMS = 256,
	CONFIG_MAX_ADDRESSES = 512, /* over all realms */
	CONFIG_MAX_REALM_INTERFACES = 8,
	CONFIG_MAX_CONTROLLERS = 8,
	CONFIG_NAME_SIZE = 64,
	CONFIG_MID_SIZE = 128,
	CONFIG_PATH_SIZE = 256,
};

enum attach_mode {
	ATTACH_AUTO,	 /* native, else generic */
	ATTACH_NATIVE,	 /* native, or do not start */
	ATTACH_GENERIC,	 /* generic */
	ATTACH_EXTERNAL, /* wait for the operator's `ip link` */
};

/* One address of one realm. Its place in config.addresses is its index everywhere else. */
struct config_address {
	struct ip_address local;
	struct ip_address advertised; /* what SDP says: `local`, unless behind 1:1 NAT */
	uint16_t realm;
};

struct config_realm {
	char name[CONFIG_NAME_SIZE];
	char interfaces[CONFIG_MAX_REALM_INTERFACES][IF_NAMESIZE];
	uint16_t interface_count;
	uint16_t first_address, address_count;
	uint16_t port_low, port_high; /* inclusive; even and odd, so whole pairs */
	uint8_t dscp;		      /* when the controller gives none */
	bool copy_dscp;		      /* likewise: copy it from the incoming packet instead */
	bool local_peers;	      /* media may be sent to a socket on this host */
};

struct config_controller {
	struct transport_address address;
};

struct config_h248 {
	char mid[CONFIG_MID_SIZE];
	struct transport_address listen;
	struct config_controller controllers[CONFIG_MAX_CONTROLLERS];
	uint16_t controller_count;
};

struct config_media {
	enum attach_mode attach;
	uint32_t port_rest_ms;
	uint32_t neighbour_probe_s;
	bool zero_traffic_class; /* between IP versions, instead of copying it */
	bool atomic_fragments;	 /* TS 29.162 table 2 also for IPv4 packets that fit */
};

struct config {
	struct config_h248 h248;
	struct config_media media;
	struct config_realm realms[CONFIG_MAX_REALMS];
	struct config_address addresses[CONFIG_MAX_ADDRESSES];
	uint16_t realm_count, address_count;
	int default_realm; /* -1 if there is none */
	char pin_dir[CONFIG_PATH_SIZE];
	char state_dir[CONFIG_PATH_SIZE];
	char control_socket[CONFIG_PATH_SIZE];
	struct transport_address metrics; /* port 0 if turned off */
	enum log_level log_level;
};

/* Both return memory to free(), or NULL and a message that names the key and the mend. */
struct config *config_load(const char *path, struct failure *failure);
struct config *config_parse(struct span json, struct failure *failure);

/* The realm's index, or -1. Letter case is ignored, as everywhere in H.248. */
int config_find_realm(const struct config *config, struct span name);

/* The index of the realm's address that is `ip` or is advertised as `ip`, or -1. */
int config_find_address(const struct config *config, uint16_t realm, const struct ip_address *ip);

static inline uint32_t config_port_count(const struct config_realm *realm)
{
	return realm->port_high - realm->port_low + 1;
}
