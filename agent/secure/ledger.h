/*
 * How far each SSRC has got under each key, in one direction. It lies in memory that outlives the
 * process, and is written before a packet leaves, so whenever the process dies it covers every
 * index that was sent, or says that it does not. All zero is an empty one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	LEDGER_ENTRIES = 16,
};

struct ledger_entry {
	uint64_t key;	   /* the start of its digest; 0 in a free entry */
	uint64_t rtp_end;  /* 1 + the highest index, or 0 */
	uint32_t rtcp_end; /* likewise */
	uint32_t ssrc;
	uint32_t rtp_packets; /* towards the key's lifetime */
	uint16_t sequence_shift;
};

struct ledger {
	bool is_incomplete; /* an entry has had to make way */
	uint8_t next_to_go;
	struct ledger_entry entries[LEDGER_ENTRIES];
};

static inline struct ledger_entry *ledger_find(struct ledger *ledger, uint64_t key, uint32_t ssrc)
{
	for (int i = 0; ledger && i < LEDGER_ENTRIES && ledger->entries[i].key; i++) {
		if (ledger->entries[i].key == key && ledger->entries[i].ssrc == ssrc)
			return &ledger->entries[i];
	}
	return NULL;
}

struct ledger_entry *ledger_add(struct ledger *ledger, uint64_t key, uint32_t ssrc);

/* What the key has protected, as far as the ledger knows. */
uint64_t ledger_packets(const struct ledger *ledger, uint64_t key, bool is_rtcp);

/* For when none of its SSRCs will be used again: keeps only what each key has spent on RTP. */
void ledger_start_over(struct ledger *ledger);
