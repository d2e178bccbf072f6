/*
 * The transactions that peers have sent lately, and the replies to them: what makes execution
 * at-most-once (H.248.1 D.1.1). A transaction is remembered from its arrival until the long timer
 * has run after its reply, even if the reply itself is let go sooner.
 */
#pragma once

#include <sys/queue.h>

#include "base/hash.h"
#include "base/span.h"

struct waiting_request;

struct remembered {
	struct hash_entry entry;
	TAILQ_ENTRY(remembered) by_age;
	struct waiting_request *waiting; /* until it is answered */
	char *reply;			 /* a whole message, until acknowledged or crowded out */
	uint64_t digest;		 /* of the request: tells a repeat from a reused id */
	uint64_t expires_ms;
	uint32_t reply_length;
};

/* An answered transaction, as it is kept across a restart. */
struct reply_memory {
	uint64_t key, digest;
	uint64_t expires_ms; /* 0 once it is forgotten */
	struct span reply;
};

struct reply_cache {
	/* Optional. Hears of each change to an answered transaction, but not of a recall. */
	void (*changed)(void *user, const struct reply_memory *memory);
	void *user;
	struct hash index;
	TAILQ_HEAD(, remembered) answered; /* oldest first */
	struct remembered *oldest_reply;   /* none before it has a reply */
	size_t count, max_count;
	size_t bytes, max_bytes;
};

bool reply_cache_init(struct reply_cache *cache, size_t max_count, size_t max_bytes);

/* Those still waiting must have been removed. */
void reply_cache_destroy(struct reply_cache *cache);

/* The keys of one mId are consecutive: the key of id 0, plus the id. */
uint64_t reply_cache_key(struct span mid, uint32_t transaction_id);

struct remembered *reply_cache_find(const struct reply_cache *cache, uint64_t key);

/* NULL if the cache is full. The caller sets `waiting`, or goes on to reply_cache_answer(). */
struct remembered *reply_cache_add(struct reply_cache *cache, uint64_t key, uint64_t digest);
void reply_cache_answer(struct reply_cache *cache, struct remembered *remembered, struct span reply,
			uint64_t expires_ms);

/* Takes one back after a restart. False if there is no room for all of it. */
bool reply_cache_recall(struct reply_cache *cache, const struct reply_memory *memory);
void reply_cache_drop_reply(struct reply_cache *cache, struct remembered *remembered);
void reply_cache_remove(struct reply_cache *cache, struct remembered *remembered);

/* Removes the answered transactions whose keys are among the `count` that follow `key`. */
void reply_cache_remove_after(struct reply_cache *cache, uint64_t key, uint32_t count);

/* Removes a bounded number of those that have expired. */
void reply_cache_expire(struct reply_cache *cache, uint64_t now_ms);
uint64_t reply_cache_deadline_ms(const struct reply_cache *cache);
