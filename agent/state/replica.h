/*
 * The journal's copy in Redis: one stream, named after the MID. The active node appends every
 * group, and now and then all live records between a BEGIN and an END, after which it trims what
 * came before.
 *
 * An entry's id is TERM-NUMBER. Each promotion takes a term above all that the node has seen, and
 * Redis refuses an id below its newest, so a former active cannot append. Numbers count up by one
 * within a connection and jump between two, so a reader knows whether it has missed anything.
 */
#pragma once

#include "state/redis.h"

enum {
	REPLICA_VERSION = 1,
	REPLICA_BEAT_MS = 100, /* the active writes at least this often */
};

struct replica_id {
	uint64_t term, number;
};

/* These numbers are stored. */
enum replica_kind {
	REPLICA_CHANGES = 1, /* a group, a slice of a copy, or nothing as a sign of life */
	REPLICA_BEGIN = 2,
	REPLICA_END = 3,
	REPLICA_VOID = 4, /* the active has lost a change, so no copy may be used */
};

struct replica_entry {
	struct replica_id id;
	bool readable; /* else only `id` is set: a newer release wrote it */
	uint64_t node; /* the writer's random name */
	uint64_t kind;
	uint64_t wall_ms; /* the writer's time of day */
	struct span group;
};

struct replica_name {
	char text[sizeof("iqgate:") + CONFIG_MID_SIZE];
};

struct replica_name replica_name(const struct config *config);
/* Stamps the entry with the time. Only a BEGIN creates the stream; another entry is answered nil.
 */
bool replica_append(struct redis *redis, const struct replica_name *name,
		    const struct replica_entry *entry);

/* Reads an item of the reply to XREAD or XREVRANGE. `group` points into it. */
bool replica_read_entry(const redisReply *item, struct replica_entry *entry);
bool replica_read_id(const redisReply *reply, struct replica_id *id);
