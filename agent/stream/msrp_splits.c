#include "stream/msrp_splits.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	STATUS_OK = 200,
	NUMBER_DIGITS = 8,
};

void msrp_splits_init(struct msrp_splits *splits)
{
	*splits = (struct msrp_splits){ 0 };
	snprintf(splits->tag, sizeof(splits->tag), "%08x%08x", arc4random(), arc4random());
}

void msrp_splits_begin(struct msrp_splits *splits, struct span id)
{
	struct msrp_split *split = &splits->recent[++splits->count % MSRP_REMEMBERED_SPLITS];

	span_copy(id, split->id, sizeof(split->id));
	split->failed = false;
}

struct span msrp_splits_name_piece(struct msrp_splits *splits, char id[MSRP_ID_SIZE])
{
	snprintf(id, MSRP_ID_SIZE, "%s%08" PRIx32 "%08" PRIx32, splits->tag, splits->count,
		 splits->pieces++);
	return span_of(id);
}

static bool is_piece(const struct msrp_splits *splits, struct span id, uint32_t *number)
{
	size_t tag_bytes = strlen(splits->tag);

	return id.length == MSRP_MAX_ID_BYTES && !memcmp(id.data, splits->tag, tag_bytes) &&
	       span_to_number((struct span){ id.data + tag_bytes, NUMBER_DIGITS }, 16, UINT32_MAX,
			      number);
}

struct span msrp_splits_map_response(struct msrp_splits *splits, struct span id, uint32_t status)
{
	struct msrp_split *split;
	uint32_t number;

	if (is_piece(splits, id, &number)) {
		split = &splits->recent[number % MSRP_REMEMBERED_SPLITS];
		if (status == STATUS_OK || split->failed ||
		    splits->count - number >= MSRP_REMEMBERED_SPLITS)
			return SPAN("");
		split->failed = true;
		return span_of(split->id);
	}
	for (split = splits->recent; split < splits->recent + MSRP_REMEMBERED_SPLITS; split++) {
		if (split->failed && span_equal(id, span_of(split->id))) {
			*split->id = '\0';
			return SPAN("");
		}
	}
	return id;
}
