#include "state/checkpoint_file.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/heap.h"
#include "base/log.h"
#include "state/origin.h"

#define MAGIC "IQGATECP"

/* Little-endian. Every version begins with the first two. */
struct file_head {
	char magic[sizeof(MAGIC) - 1];
	uint32_t version;
	struct boot_id boot;
	uint32_t crc;
};

enum verdict {
	FILE_SOUND,
	FILE_OUTDATED, /* and of no use to anybody */
	FILE_UNREADABLE,
};

static uint32_t head_crc(const struct file_head *head)
{
	return htole32(crc32_z(0, (const uint8_t *)head, offsetof(struct file_head, crc)));
}

bool checkpoint_file_append(struct checkpoint_file *file, struct span bytes)
{
	while (bytes.length) {
		const ssize_t written = write(file->descriptor, bytes.data, bytes.length);

		if (written < 0 && errno != EINTR)
			return false;
		file->bytes += MAX(written, 0);
		bytes = span_after(bytes, MAX(written, 0));
	}
	return true;
}

bool checkpoint_file_create(struct checkpoint_file *file, const char *path)
{
	struct file_head head = { .magic = MAGIC,
				  .version = htole32(JOURNAL_VERSION),
				  .boot = origin_boot_id() };

	head.crc = head_crc(&head);
	unlink(path);
	*file = (struct checkpoint_file){
		.descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, 0600),
	};
	return file->descriptor >= 0 &&
	       checkpoint_file_append(file, (struct span){ (const char *)&head, sizeof(head) });
}

void checkpoint_file_close(struct checkpoint_file *file)
{
	if (file->descriptor >= 0)
		close(file->descriptor);
	*file = NO_CHECKPOINT_FILE;
}

static enum verdict judge_head(struct span content, struct failure *why)
{
	const struct boot_id boot = origin_boot_id();
	struct file_head head = { 0 };

	memcpy(&head, content.data, MIN(content.length, sizeof(head)));
	if (memcmp(head.magic, MAGIC, sizeof(head.magic)) != 0) {
		failure_set(why, 0, "is not a checkpoint");
	} else if (le32toh(head.version) > JOURNAL_VERSION) {
		failure_set(why, 0, "has format version %u, and this release reads up to %d",
			    le32toh(head.version), JOURNAL_VERSION);
	} else if (content.length < sizeof(head) || head.crc != head_crc(&head)) {
		failure_set(why, 0, "is damaged in its head");
	} else if (memcmp(&head.boot, &boot, sizeof(boot)) != 0) {
		/* Its end may never have reached the disk, and with it the spent SRTP indexes. */
		failure_set(why, 0, "is from before the host last booted");
		return FILE_OUTDATED;
	} else {
		return FILE_SOUND;
	}
	return FILE_UNREADABLE;
}

/* Sets `whole_bytes` to where the last whole group ends. */
static enum verdict load_content(struct span content, struct journal *journal,
				 uint64_t *whole_bytes, struct failure *why)
{
	const enum verdict verdict = judge_head(content, why);
	struct span rest = span_after(content, sizeof(struct file_head)), records;
	enum group_state state;
	struct record record;

	if (verdict != FILE_SOUND)
		return verdict;
	while ((state = journal_group_open(&rest, &records)) == GROUP_WHOLE) {
		while (journal_group_next(&records, &record))
			journal_load(journal, &record);
	}
	*whole_bytes = content.length - rest.length;
	if (state == GROUP_TORN)
		return FILE_SOUND;
	failure_set(why, 0, "is damaged after byte %zu", content.length - rest.length);
	journal_delete_all(journal);
	journal_commit(journal);
	return FILE_UNREADABLE;
}

static bool set_aside(const char *path, const char *why, struct failure *failure)
{
	char aside[PATH_MAX];
	unsigned int number = 0;

	do
		snprintf(aside, sizeof(aside), "%s.aside.%u", path, ++number);
	while (!access(aside, F_OK));
	if (rename(path, aside))
		return fail(failure, "%s %s, and cannot be set aside: %s", path, why,
			    strerror(errno));
	log_error("%s %s: it is kept as %s, and this is a cold boot", path, why, aside);
	return true;
}

static bool refuse_file(const char *path, struct failure *failure)
{
	return fail(failure, "state_dir: cannot use %s: %s", path, strerror(errno));
}

bool checkpoint_file_load(struct checkpoint_file *file, const char *path, struct journal *journal,
			  struct failure *failure)
{
	struct span content = SPAN("");
	enum verdict verdict;
	struct failure why;
	struct stat status;

	file->descriptor = open(path, O_RDWR | O_APPEND | O_NOFOLLOW | O_CLOEXEC);
	if (file->descriptor < 0)
		return errno == ENOENT || refuse_file(path, failure);
	if (fstat(file->descriptor, &status) || fchmod(file->descriptor, 0600))
		return refuse_file(path, failure);
	if ((content.length = status.st_size))
		content.data = mmap(NULL, content.length, PROT_READ, MAP_SHARED | MAP_POPULATE,
				    file->descriptor, 0);
	if (content.data == MAP_FAILED)
		return refuse_file(path, failure);
	heap_begin_burst(content.length);
	verdict = load_content(content, journal, &file->bytes, &why);
	heap_end_burst(content.length);
	if (content.length)
		munmap((void *)content.data, content.length);
	if (verdict == FILE_SOUND && file->bytes == content.length)
		return true;
	if (verdict == FILE_SOUND) {
		log_warning("%s ends in a torn record, which is dropped; it was never acknowledged",
			    path);
		return !ftruncate(file->descriptor, file->bytes) || refuse_file(path, failure);
	}
	checkpoint_file_close(file);
	if (verdict == FILE_UNREADABLE)
		return set_aside(path, why.text, failure);
	log_warning("%s %s: it is removed, and this is a cold boot", path, why.text);
	return !unlink(path) || refuse_file(path, failure);
}
