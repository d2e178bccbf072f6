#include "secure/ledger.h"

#include <stdatomic.h>

/* The process may die between any two stores, so the compiler must keep their order. */
static void keep_order(void)
{
	atomic_signal_fence(memory_order_seq_cst);
}

struct ledger_entry *ledger_add(struct ledger *ledger, uint64_t key, uint32_t ssrc)
{
	struct ledger_entry *entry = ledger->entries;

	while (entry < ledger->entries + LEDGER_ENTRIES && entry->key)
		entry++;
	if (entry == ledger->entries + LEDGER_ENTRIES) {
		ledger->is_incomplete = true;
		entry = &ledger->entries[ledger->next_to_go++ % LEDGER_ENTRIES];
	}
	keep_order();
	*entry = (struct ledger_entry){ .key = entry->key, .ssrc = ssrc };
	keep_order();
	entry->key = key;
	return entry;
}

uint64_t ledger_packets(const struct ledger *ledger, uint64_t key, bool is_rtcp)
{
	uint64_t packets = 0;

	for (int i = 0; ledger && i < LEDGER_ENTRIES; i++) {
		const struct ledger_entry *entry = &ledger->entries[i];

		if (entry->key == key && !is_rtcp)
			packets += entry->rtp_packets;
		else if (entry->key == key && entry->rtcp_end)
			packets += entry->rtcp_end - 1;
	}
	return packets;
}

void ledger_start_over(struct ledger *ledger)
{
	struct ledger totals = {};

	for (int i = 0; i < LEDGER_ENTRIES && ledger->entries[i].key; i++) {
		const struct ledger_entry *entry = &ledger->entries[i];
		struct ledger_entry *total =
			ledger_find(&totals, entry->key, 0) ?: ledger_add(&totals, entry->key, 0);

		total->rtp_packets += entry->rtp_packets;
	}
	*ledger = totals;
}
