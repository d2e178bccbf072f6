#include "iq/tcp.h"

static const struct protocol {
	const char *name;
	bool names_tls;
	enum application application;
} PROTOCOLS[] = {
	{ "TCP", false, APPLICATION_UNKNOWN },	 { "TCP/TLS", true, APPLICATION_UNKNOWN },
	{ "TCP/MSRP", false, APPLICATION_MSRP }, { "TCP/TLS/MSRP", true, APPLICATION_MSRP },
	{ "TCP/BFCP", false, APPLICATION_BFCP }, { "TCP/TLS/BFCP", true, APPLICATION_BFCP },
};

static const char *const SETUPS[] = {
	[SETUP_ACTIVE] = "active",
	[SETUP_PASSIVE] = "passive",
	[SETUP_ACTPASS] = "actpass",
	[SETUP_HOLDCONN] = "holdconn",
};

static const struct protocol *find_protocol(struct span name)
{
	for (size_t i = 0; i < ARRAY_SIZE(PROTOCOLS); i++) {
		if (span_is(name, PROTOCOLS[i].name))
			return &PROTOCOLS[i];
	}
	return NULL;
}

bool tcp_is_protocol(struct span protocol)
{
	return find_protocol(protocol);
}

static enum setup read_setup(const struct sdp_attribute *line)
{
	for (size_t setup = SETUP_ACTIVE; line && setup < ARRAY_SIZE(SETUPS); setup++) {
		if (span_is(span_trim(line->value), SETUPS[setup]))
			return setup;
	}
	return SETUP_ABSENT;
}

struct tcp_description tcp_describe(const struct sdp *sdp)
{
	const struct protocol *protocol = find_protocol(sdp->protocol);

	if (!protocol)
		return (struct tcp_description){ 0 };
	return (struct tcp_description){
		.in_use = true,
		.names_tls = protocol->names_tls,
		.has_fingerprint = sdp_find_attribute(sdp, "fingerprint", NULL),
		.setup = read_setup(sdp_find_attribute(sdp, "setup", NULL)),
		.application = protocol->application,
	};
}
