#include "h248/reply_cache.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/macros.h"

enum {
	EXPIRY_BATCH = 256,
	EXPIRY_SLACK_MS = 100, /* so that an idle endpoint wakes for many at a time */
};

bool reply_cache_init(struct reply_cache *cache, size_t max_count, size_t max_bytes)
{
	*cache = (struct reply_cache){ .max_count = max_count, .max_bytes = max_bytes };
	TAILQ_INIT(&cache->answered);
	return hash_init(&cache->index, max_count);
}

static void free_reply(struct reply_cache *cache, struct remembered *remembered)
{
	cache->bytes -= remembered->reply_length;
	if (remembered->reply)
		explicit_bzero(remembered->reply, remembered->reply_length); /* it may echo a key */
	free(remembered->reply);
	remembered->reply = NULL;
	remembered->reply_length = 0;
}

static void announce(const struct reply_cache *cache, const struct remembered *remembered)
{
	const struct reply_memory memory = {
		.key = remembered->entry.key,
		.digest = remembered->digest,
		.expires_ms = remembered->expires_ms,
		.reply = { remembered->reply, remembered->reply_length },
	};

	if (cache->changed)
		cache->changed(cache->user, &memory);
}

void reply_cache_destroy(struct reply_cache *cache)
{
	for (struct remembered *old = TAILQ_FIRST(&cache->answered), *next; old; old = next) {
		next = TAILQ_NEXT(old, by_age);
		free_reply(cache, old);
		free(old);
	}
	hash_destroy(&cache->index);
}

uint64_t reply_cache_key(struct span mid, uint32_t transaction_id)
{
	uint64_t digest = 0;

	for (size_t i = 0; i < mid.length; i++) {
		const char lower = tolower((unsigned char)mid.data[i]);

		digest = hash_bytes(&lower, 1, digest);
	}
	return digest + transaction_id;
}

struct remembered *reply_cache_find(const struct reply_cache *cache, uint64_t key)
{
	struct hash_entry *entry = hash_find(&cache->index, key);

	return entry ? container_of(entry, struct remembered, entry) : NULL;
}

struct remembered *reply_cache_add(struct reply_cache *cache, uint64_t key, uint64_t digest)
{
	struct remembered *remembered =
		cache->count < cache->max_count ? malloc(sizeof(*remembered)) : NULL;

	if (!remembered)
		return NULL;
	*remembered = (struct remembered){ .digest = digest };
	hash_add(&cache->index, &remembered->entry, key);
	cache->count++;
	return remembered;
}

void reply_cache_drop_reply(struct reply_cache *cache, struct remembered *remembered)
{
	if (!remembered->reply)
		return;
	free_reply(cache, remembered);
	announce(cache, remembered);
}

static void keep_reply(struct reply_cache *cache, struct remembered *remembered, struct span reply,
		       uint64_t expires_ms)
{
	remembered->waiting = NULL;
	remembered->expires_ms = expires_ms;
	remembered->reply = reply.length ? malloc(reply.length) : NULL;
	if (remembered->reply) {
		memcpy(remembered->reply, reply.data, reply.length);
		remembered->reply_length = reply.length;
		cache->bytes += reply.length;
	}
	TAILQ_INSERT_TAIL(&cache->answered, remembered, by_age);
	if (!cache->oldest_reply)
		cache->oldest_reply = remembered;
}

bool reply_cache_recall(struct reply_cache *cache, const struct reply_memory *memory)
{
	struct remembered *remembered = NULL;

	if (cache->bytes + memory->reply.length <= cache->max_bytes)
		remembered = reply_cache_add(cache, memory->key, memory->digest);
	if (remembered)
		keep_reply(cache, remembered, memory->reply, memory->expires_ms);
	return remembered;
}

void reply_cache_answer(struct reply_cache *cache, struct remembered *remembered, struct span reply,
			uint64_t expires_ms)
{
	keep_reply(cache, remembered, reply, expires_ms);
	announce(cache, remembered);
	while (cache->oldest_reply && cache->bytes > cache->max_bytes) {
		reply_cache_drop_reply(cache, cache->oldest_reply);
		cache->oldest_reply = TAILQ_NEXT(cache->oldest_reply, by_age);
	}
}

void reply_cache_remove(struct reply_cache *cache, struct remembered *remembered)
{
	if (cache->oldest_reply == remembered)
		cache->oldest_reply = TAILQ_NEXT(remembered, by_age);
	free_reply(cache, remembered);
	if (!remembered->waiting) {
		TAILQ_REMOVE(&cache->answered, remembered, by_age);
		remembered->expires_ms = 0;
		announce(cache, remembered);
	}
	hash_remove(&cache->index, &remembered->entry);
	cache->count--;
	free(remembered);
}

void reply_cache_remove_after(struct reply_cache *cache, uint64_t key, uint32_t count)
{
	for (struct remembered *old = TAILQ_FIRST(&cache->answered), *next; old; old = next) {
		next = TAILQ_NEXT(old, by_age);
		if (old->entry.key - key - 1 < count)
			reply_cache_remove(cache, old);
	}
}

void reply_cache_expire(struct reply_cache *cache, uint64_t now_ms)
{
	struct remembered *old = TAILQ_FIRST(&cache->answered);

	for (int i = 0; i < EXPIRY_BATCH && old && old->expires_ms <= now_ms; i++) {
		struct remembered *next = TAILQ_NEXT(old, by_age);

		reply_cache_remove(cache, old);
		old = next;
	}
}

uint64_t reply_cache_deadline_ms(const struct reply_cache *cache)
{
	const struct remembered *oldest = TAILQ_FIRST(&cache->answered);

	return oldest ? oldest->expires_ms + EXPIRY_SLACK_MS : UINT64_MAX;
}
