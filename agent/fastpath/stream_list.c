#include "fastpath/stream_list.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>

#include "base/log.h"

void stream_list_flush(struct stream_list *list)
{
	uint32_t written = list->waiting;

	if (written && bpf_map_update_batch(list->map, list->keys, list->views, &written, NULL))
		log_warning("%u entries are missing from the streams map: %s",
			    list->waiting - written, strerror(errno));
	list->waiting = 0;
}

void stream_list_show(struct stream_list *list, const struct stream_key *key,
		      const struct stream_view *view)
{
	if (view) {
		list->keys[list->waiting] = *key;
		list->views[list->waiting++] = *view;
	}
	if (!view || !list->batching || list->waiting == STREAM_LIST_BATCH)
		stream_list_flush(list);
	if (!view)
		bpf_map_delete_elem(list->map, key);
}
