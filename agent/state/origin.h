/* The record that says on which host, and by which clock, the other records were written. */
#pragma once

#include "state/journal.h"

/* The keys of RECORD_GATEWAY. */
enum {
	GATEWAY_RECORD_ORIGIN = 0,
	GATEWAY_RECORD_ROOT = 1,
};

/* The kernel's name for this boot of this host, as text. All zero if it cannot be read. */
struct boot_id {
	char text[36];
};

struct boot_id origin_boot_id(void);

struct record_origin origin_read(const struct journal *journal);

/* Claims the records for this host. Those that hold times must be put again in the same group. */
void origin_write(struct journal *journal);

/* For a copy that may be stale: it counts as from elsewhere, even if this kernel's agent wrote it.
 */
void origin_disown(struct journal *journal);
