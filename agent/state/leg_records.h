/*
 * Gives each leg its memory, and keeps a copy of that in the journal. A restored leg goes on from
 * the memory itself if it is still there. The copy is for a standby, or a release with another
 * layout, and may be of any age.
 */
#pragma once

#include "call/calls.h"
#include "state/journal.h"
#include "state/leg_memories.h"

struct leg_records;

/* NULL without memory. */
struct leg_records *leg_records_open(const struct config *config, struct event_base *base,
				     struct journal *journal, const struct leg_memories *memories,
				     struct leg_store workers);
void leg_records_close(struct leg_records *records);

/* What the calls are to use in place of `workers`. */
struct leg_store leg_records_store(struct leg_records *records);

/* Before a restored stream's leg is published. True if it has SRTP keys from DTLS. */
bool leg_records_resume(struct leg_records *records, const struct context *context,
			const struct stream *stream, struct record_origin origin);

/* After restoring, also when there was nothing: drops what belongs to no call. */
void leg_records_sweep(struct leg_records *records, const struct calls *calls);

/* Before an orderly stop, as the next release may have another layout. */
void leg_records_copy_all(const struct leg_records *records);

/* Renews the copy at once, as its keys or its pair may have changed. */
void leg_records_note(struct leg_records *records, const struct leg_event *event);
