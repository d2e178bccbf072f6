/*
 * A gateway on UDP does not see its controller restart, so the controller must know whom to tell.
 * The file is only a short cut: without it, each gateway's inactivity timer brings it back.
 */
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <unistd.h>

#include "base/folders.h"
#include "base/log.h"
#include "gateways_parts.h"

enum {
	FILE_VERSION = 1
};

static void recall(struct gateways *gateways, json_t *entry)
{
	struct h248_peer peer = { 0 };
	const char *mid, *address, *local;
	int version;

	if (json_unpack(entry, "{s:s, s:s, s:s, s:i}", "mid", &mid, "address", &address, "local",
			&local, "h248_version", &version) ||
	    !transport_address_parse(span_of(address), 0, &peer.address) ||
	    !ip_address_parse(span_of(local), &peer.local) || version < 1 ||
	    version > H248_HIGHEST_VERSION || !gateways_accept(gateways, &peer.address.ip) ||
	    gateway_find(gateways, &peer.address))
		return;

	struct gateway *gateway = gateway_create(gateways, &peer, span_of(mid), version);

	if (gateway)
		gateway_greet(gateway);
}

void gateway_file_load(struct gateways *gateways)
{
	const char *path = gateways->config.state_file;
	json_t *list;
	int version;

	if (gateways->config.transport == TRANSPORT_SCTP || access(path, F_OK))
		return;

	json_t *root = json_load_file(path, 0, NULL);

	if (json_unpack(root, "{s:i, s:o}", "version", &version, "gateways", &list) ||
	    version != FILE_VERSION)
		log_warning("%s is not a state file of version %d, and is ignored", path,
			    FILE_VERSION);
	else
		for (size_t i = 0; i < json_array_size(list); i++)
			recall(gateways, json_array_get(list, i));
	json_decref(root);
}

void gateway_file_save(const struct gateways *gateways)
{
	const char *path = gateways->config.state_file;
	char draft[PATH_MAX + sizeof(".new")];

	if (gateways->config.transport == TRANSPORT_SCTP)
		return;

	json_t *list = json_array();

	for_each_gateway(gateway, gateways)
		json_array_append_new(
			list, json_pack("{s:s, s:s, s:s, s:i}", "mid", gateway->mid, "address",
					transport_address_text(&gateway->peer.address).text,
					"local", ip_address_text(&gateway->peer.local).text,
					"h248_version", (int)gateway->version));

	json_t *root = json_pack("{s:i, s:o}", "version", FILE_VERSION, "gateways", list);

	snprintf(draft, sizeof(draft), "%s.new", path);
	if (!folders_make_parents(path) || json_dump_file(root, draft, JSON_INDENT(2)) ||
	    rename(draft, path))
		log_warning("cannot write %s: %s; set h248.state_file, for a quicker restart", path,
			    strerror(errno));
	json_decref(root);
}
