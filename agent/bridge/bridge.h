/*
 * The worker's half of the bridge: one object for each leg, which converts the media that arrives
 * there and ends the RTCP of its far end. It does no I/O, and allocates only when the settings or
 * the sender's codec change.
 */
#pragma once

#include "bridge/memory.h"
#include "bridge/rtp.h"
#include "bridge/settings.h"

enum bridge_result {
	BRIDGE_FORWARD,	 /* the packet has been changed in place, and is to be sent on */
	BRIDGE_CONSUMED, /* what becomes of it goes to send_rtp(), now or later */
	BRIDGE_NOT_RTP,
	BRIDGE_UNKNOWN_TYPE,
	BRIDGE_CORRUPT,
	BRIDGE_LATE, /* or a duplicate */
	BRIDGE_NO_EXIT,
	BRIDGE_NO_MEMORY,
};

enum bridge_count {
	BRIDGE_COUNT_CORRUPT, /* found only when the packet's turn came */
	BRIDGE_COUNT_CONCEALED,
	BRIDGE_COUNT_TRANSCODED,
	BRIDGE_COUNT_REPACKED,
	BRIDGE_COUNT_CONGESTION,
};

/* None of these may call the bridge. */
struct bridge_user {
	/* Media made of what arrived on this leg, for the far end of its exit. */
	void (*send_rtp)(void *owner, const struct rtp *rtp, enum ecn_mark mark);
	/* For this leg's own far end. */
	void (*send_rtcp)(void *owner, const uint8_t *data, size_t bytes);
	void (*report)(void *owner, const struct bridge_event *event);
	void (*count)(void *owner, enum bridge_count what);
	void *owner;
};

struct bridge;

struct bridge *bridge_new(const struct codec_library *library, const struct bridge_user *user);
void bridge_free(struct bridge *bridge);

/* Before any media: the bridge goes on from what `memory` holds, and keeps it up to date. */
void bridge_use_memory(struct bridge *bridge, struct bridge_memory *memory);

/* Says BYE. Not for a stream that is about to go on in XDP. */
void bridge_leave(struct bridge *bridge, uint64_t now_ns);

/* The same again changes nothing, for either. */
void bridge_update(struct bridge *bridge, const struct bridge_settings *settings, uint64_t now_ns);
/* `exit` is the bridge of the leg by which media leaves. Either may be freed first. */
void bridge_connect(struct bridge *bridge, struct bridge *exit);

/* For BRIDGE_FORWARD, `mark` becomes the one to send. */
enum bridge_result bridge_take_rtp(struct bridge *bridge, uint8_t *data, size_t bytes,
				   enum ecn_mark *mark, uint64_t now_ns);
enum bridge_result bridge_take_rtcp(struct bridge *bridge, const uint8_t *data, size_t bytes,
				    uint64_t now_ns);

/* UINT64_MAX for none. Any call may move it, and bridge_take_rtcp() the exit's too. */
uint64_t bridge_deadline_ns(const struct bridge *bridge);
void bridge_expire(struct bridge *bridge, uint64_t now_ns);
