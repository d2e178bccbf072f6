#include "secure/memory.h"

#include <stdatomic.h>
#include <stdlib.h>

void secure_memory_make_safe(struct secure_memory *memory, bool may_be_stale)
{
	if (!may_be_stale && !memory->sending.is_incomplete)
		return;
	arc4random_buf(memory->alias_secret, sizeof(memory->alias_secret));
	memory->uses_aliases = true;
	atomic_signal_fence(memory_order_seq_cst); /* the process may die at any store */
	ledger_start_over(&memory->sending);
}
