/*
 * Carries over what only the maps know, when the pinned ones do not fit this program or this
 * configuration: counters, latches, buckets and the paths to peers. The rules come from the
 * checkpoint. The old relay runs on the old maps until the switch.
 */
#pragma once

#include "fastpath/next_hops.h"
#include "fastpath/program.h"

struct migration;

/* Fills the program's new maps. NULL if no readable maps are pinned. Borrows its arguments. */
struct migration *migration_begin(const struct config *config, struct program *program,
				  struct next_hops *next_hops);

/*
 * To be called just before and just after the new relay replaces the old one. In between, the
 * flows' counters are not to be read. These three take NULL.
 */
void migration_before_switch(const struct migration *migration);
void migration_after_switch(const struct migration *migration);
void migration_free(struct migration *migration);
