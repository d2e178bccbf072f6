/*
 * A hash table whose entries live inside the caller's objects. It is sized once, for the limit on
 * what it holds, so adding never allocates, fails or pauses to rehash.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct hash_entry {
	struct hash_entry *next;
	uint64_t key;
};

struct hash {
	struct hash_entry **buckets;
	unsigned int bits;
};

bool hash_init(struct hash *hash, size_t capacity);
void hash_destroy(struct hash *hash);
void hash_add(struct hash *hash, struct hash_entry *entry, uint64_t key);
void hash_remove(struct hash *hash, struct hash_entry *entry);

/* Entries may share a key: hash_find gives the first and hash_find_next each further one. */
struct hash_entry *hash_find(const struct hash *hash, uint64_t key);
struct hash_entry *hash_find_next(const struct hash_entry *entry);

/* Digests a longer key. Chain calls through `seed`. */
uint64_t hash_bytes(const void *bytes, size_t length, uint64_t seed);
