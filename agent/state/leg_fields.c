#include "state/leg_fields.h"

#include "slowpath/leg_memory.h"

/* A leg that resumes from a copy sends under new SSRCs, so only the keys' lifetimes matter. */
static const struct record_field sent_fields[] = {
	RECORD_NUMBER(1, ledger_entry, key),
	RECORD_NUMBER(2, ledger_entry, rtp_packets),
	{ 0 },
};

static const struct record_field received_fields[] = {
	RECORD_NUMBER(1, ledger_entry, key),	  RECORD_NUMBER(2, ledger_entry, rtp_packets),
	RECORD_NUMBER(3, ledger_entry, ssrc),	  RECORD_NUMBER(4, ledger_entry, rtp_end),
	RECORD_NUMBER(5, ledger_entry, rtcp_end), { 0 },
};

static const struct record_field sending_fields[] = {
	RECORD_STRUCTS(1, ledger, entries, sent_fields),
	{ 0 },
};

static const struct record_field receiving_fields[] = {
	RECORD_STRUCTS(1, ledger, entries, received_fields),
	{ 0 },
};

static const struct record_field channel_fields[] = {
	RECORD_NUMBER(1, channel_memory, has_keys),
	RECORD_NUMBER(2, channel_memory, suite),
	RECORD_NUMBER(3, channel_memory, association),
	RECORD_NUMBER(4, channel_memory, peer),
	RECORD_BYTES(5, channel_memory, sending),
	RECORD_BYTES(6, channel_memory, receiving),
	{ 0 },
};

static const struct record_field secure_fields[] = {
	RECORD_STRUCT(1, secure_memory, sending, sending_fields),
	RECORD_STRUCT(2, secure_memory, receiving, receiving_fields),
	RECORD_STRUCTS(3, secure_memory, channels, channel_fields),
	{ 0 },
};

static const struct record_field pair_fields[] = {
	RECORD_STRUCT(1, ice_pair_memory, remote, record_address_fields),
	RECORD_NUMBER(2, ice_pair_memory, peer),
	RECORD_NUMBER(3, ice_pair_memory, priority),
	RECORD_NUMBER(4, ice_pair_memory, foundation),
	RECORD_NUMBER(5, ice_pair_memory, nomination),
	RECORD_NUMBER(6, ice_pair_memory, nominated),
	RECORD_NUMBER(7, ice_pair_memory, before_restart),
	RECORD_NUMBER(8, ice_pair_memory, consent_lost),
	{ 0 },
};

static const struct record_field ice_fields[] = {
	RECORD_NUMBER(1, ice_memory, ufrags),
	RECORD_NUMBER(2, ice_memory, peer),
	RECORD_NUMBER(3, ice_memory, tie_breaker),
	RECORD_NUMBER(4, ice_memory, controlling),
	RECORD_NUMBER(5, ice_memory, concluded),
	RECORD_STRUCTS(6, ice_memory, pairs, pair_fields),
	{ 0 },
};

static const struct record_field numbering_fields[] = {
	RECORD_NUMBER(1, numbering, started),	       RECORD_NUMBER(2, numbering, ssrc),
	RECORD_NUMBER(3, numbering, next_sequence),    RECORD_NUMBER(4, numbering, source_ssrc),
	RECORD_NUMBER(5, numbering, source_timestamp), RECORD_NUMBER(6, numbering, source_clock_hz),
	RECORD_NUMBER(7, numbering, placed_ns),	       RECORD_NUMBER(8, numbering, timestamp),
	RECORD_NUMBER(9, numbering, clock_hz),	       { 0 },
};

static const struct record_field bridge_fields[] = {
	RECORD_STRUCT(1, bridge_memory, numbering, numbering_fields),
	RECORD_NUMBER(2, bridge_memory, packets_sent),
	RECORD_NUMBER(3, bridge_memory, octets_sent),
	RECORD_NUMBER(4, bridge_memory, spare_ssrc),
	RECORD_BYTES(5, bridge_memory, cname),
	{ 0 },
};

const struct record_field leg_memory_fields[] = {
	RECORD_STRUCT(1, leg_memory, secure, secure_fields),
	RECORD_STRUCT(2, leg_memory, ice, ice_fields),
	RECORD_STRUCT(3, leg_memory, bridge, bridge_fields),
	{ 0 },
};
