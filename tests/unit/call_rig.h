/* A call model on plain memory, with what its flow store has been asked to hold. */
#pragma once

#include "call/calls.h"

enum {
	ACCESS, /* the index of each realm, and of its IPv4 address */
	CORE,
};

struct call_rig {
	struct config *config;
	struct flow_store store;
	struct calls *calls;
	int next_hops;	    /* acquired and not released */
	int streams_hidden; /* removed from the `streams` map */
};

/* Two realms, `access` and `core-net`, with the ports from 10000. The caller frees it. */
struct config *call_rig_config(unsigned int pairs);

void call_rig_open(struct call_rig *rig, unsigned int pairs);
void call_rig_close(struct call_rig *rig);

/* Adds to the draft a termination whose stream 1 is open both ways, with RTCP, towards `remote`. */
struct stream *call_rig_add(struct call_rig *rig, struct context *draft, uint16_t realm,
			    const char *remote);

struct transport_address call_rig_address(const char *text);
