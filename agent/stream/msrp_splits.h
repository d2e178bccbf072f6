/*
 * The chunks that were split into pieces for a data channel. The sender waits for one response and
 * the receiver answers each piece. So the last piece keeps the chunk's transaction identifier, and
 * the others get identifiers of ours, whose responses end here unless they report a failure.
 */
#pragma once

#include "stream/msrp_head.h"

enum {
	MSRP_REMEMBERED_SPLITS = 64,
	MSRP_ID_SIZE = MSRP_MAX_ID_BYTES + 1,
};

struct msrp_splits {
	/* Begins each of our identifiers. No sender sees it, so no body holds their end-lines. */
	char tag[17];
	uint32_t count;
	uint32_t pieces;
	struct msrp_split {
		char id[MSRP_ID_SIZE];
		bool failed;
	} recent[MSRP_REMEMBERED_SPLITS];
};

void msrp_splits_init(struct msrp_splits *splits);
void msrp_splits_begin(struct msrp_splits *splits, struct span id);

/* Names a further piece of the latest chunk. */
struct span msrp_splits_name_piece(struct msrp_splits *splits, char id[MSRP_ID_SIZE]);

/* The identifier to pass a response on with: an empty one if it must not be passed on. */
struct span msrp_splits_map_response(struct msrp_splits *splits, struct span id, uint32_t status);
