#include "state/leg_memories.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"

enum {
	LAYOUT_VERSION = 1,
};

_Static_assert(sizeof(struct leg_memory) == 1536, "a new layout needs a new LAYOUT_VERSION");

struct header {
	char magic[8];
	uint32_t version, memory_bytes, pair_count;
};

struct contents {
	struct header header;
	struct leg_memory by_pair[];
};

struct leg_memories {
	struct contents *contents;
	size_t bytes;
	char path[PATH_MAX];
	int file;
};

static bool map_file(struct leg_memories *memories, const struct header *wanted)
{
	const int file = memories->file;
	struct header found;
	const bool fits = pread(file, &found, sizeof(found), 0) == sizeof(found) &&
			  !memcmp(&found, wanted, sizeof(found)) &&
			  lseek(file, 0, SEEK_END) == (off_t)memories->bytes;

	if (!fits && (ftruncate(file, 0) || ftruncate(file, (off_t)memories->bytes)))
		return false;
	/* Without room for the header the next process trusts nothing here, which is safe. */
	if (!fits && pwrite(file, wanted, sizeof(*wanted), 0) < 0 && errno != ENOSPC)
		return false;
	memories->contents =
		mmap(NULL, memories->bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	return memories->contents != MAP_FAILED;
}

struct leg_memories *leg_memories_open(const struct config *config, struct failure *failure)
{
	const struct header header = { "iqglegs", LAYOUT_VERSION, sizeof(struct leg_memory),
				       config->flow_count / 2 };
	struct leg_memories *memories = malloc(sizeof(*memories));

	if (!memories) {
		failure_set(failure, 0, "out of memory");
		return NULL;
	}
	memories->contents = MAP_FAILED;
	memories->bytes = sizeof(struct contents) + header.pair_count * sizeof(struct leg_memory);
	snprintf(memories->path, sizeof(memories->path), "%.4000s/legs", config->state_dir);
	memories->file = open(memories->path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (memories->file >= 0 && !fchmod(memories->file, 0600) && map_file(memories, &header))
		return memories;
	failure_set(failure, 0, "state_dir: cannot use %s: %s", memories->path, strerror(errno));
	leg_memories_close(memories);
	return NULL;
}

void leg_memories_close(struct leg_memories *memories)
{
	if (!memories)
		return;
	if (memories->contents != MAP_FAILED)
		munmap(memories->contents, memories->bytes);
	if (memories->file >= 0)
		close(memories->file);
	free(memories);
}

void leg_memories_remove(const struct leg_memories *memories)
{
	unlink(memories->path);
}

struct leg_memory *leg_memories_all(const struct leg_memories *memories)
{
	return memories->contents->by_pair;
}

/* A page that the file cannot have is replaced, and then the file no longer tells the truth. */
static void take_page(const struct leg_memories *memories, void *page, size_t bytes)
{
	if (!madvise(page, bytes, MADV_POPULATE_WRITE))
		return;
	if (!unlink(memories->path))
		log_warning("state_dir: no room for %s; after a restart SRTP will have new SSRCs",
			    memories->path);

	void *copy = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (copy == MAP_FAILED ||
	    pread(memories->file, copy, bytes, (char *)page - (char *)memories->contents) < 0 ||
	    mremap(copy, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, page) == MAP_FAILED)
		log_error("no memory for a leg: %s", strerror(errno));
}

struct leg_memory *leg_memories_take(const struct leg_memories *memories, uint32_t pair)
{
	struct leg_memory *memory = &memories->contents->by_pair[pair];
	const size_t page_bytes = getpagesize();

	for (char *page = (char *)memory - (uintptr_t)memory % page_bytes;
	     page < (char *)(memory + 1); page += page_bytes)
		take_page(memories, page, page_bytes);
	return memory;
}

void leg_memories_clear(const struct leg_memories *memories, uint32_t first, uint32_t end)
{
	const size_t offset = sizeof(struct contents) + first * sizeof(struct leg_memory);
	const size_t bytes = (end - first) * sizeof(struct leg_memory);

	if (bytes && fallocate(memories->file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			       (off_t)offset, (off_t)bytes))
		memset(&memories->contents->by_pair[first], 0, bytes);
}
