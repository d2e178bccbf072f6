#include "fastpath/pins.h"

#include <bpf/bpf.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define USUAL_MOUNT_POINT "/sys/fs/bpf"

static bool on_bpf_file_system(const char *path)
{
	struct statfs status;

	return statfs(path, &status) == 0 && (unsigned int)status.f_type == BPF_FS_MAGIC;
}

static bool mount_at(const char *path, struct failure *failure)
{
	if (mount("bpf", path, "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700"))
		return fail(
			failure,
			"pin_dir: cannot mount a BPF file system on %s: %s; run `mount -t bpf bpf %s`",
			path, strerror(errno), path);
	return true;
}

static bool make_folders(const char *path, struct failure *failure)
{
	const size_t length = strlen(path);
	char partial[PATH_MAX];

	for (size_t end = 1; end <= length; end++) {
		if (end < length && path[end] != '/')
			continue;
		snprintf(partial, sizeof(partial), "%.*s", (int)end, path);
		if (mkdir(partial, end < length ? 0755 : 0700) && errno != EEXIST)
			return fail(failure, "pin_dir: cannot make %s: %s", partial,
				    strerror(errno));
	}
	return true;
}

static bool lock_folder(struct pins *pins, struct failure *failure)
{
	const char *path = pins->path;

	pins->lock = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (pins->lock < 0)
		return fail(failure, "pin_dir: cannot open %s: %s", path, strerror(errno));
	if (!flock(pins->lock, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK)
		return true;
	close(pins->lock);
	*pins = (struct pins){ 0 };
	return fail(failure, "pin_dir: another iqgate is using %s; give each its own", path);
}

bool pins_open(struct pins *pins, const char *path, struct failure *failure)
{
	*pins = (struct pins){ 0 };
	/* No folder can be made in sysfs, so the file system has to come first there. */
	if (strncmp(path, USUAL_MOUNT_POINT "/", sizeof(USUAL_MOUNT_POINT)) == 0 &&
	    !on_bpf_file_system(USUAL_MOUNT_POINT) && !mount_at(USUAL_MOUNT_POINT, failure))
		return false;
	if (!make_folders(path, failure))
		return false;
	*pins = (struct pins){ .path = path, .lock = -1 };
	if (!on_bpf_file_system(path) && !(pins->mounted = mount_at(path, failure)))
		return false;
	return lock_folder(pins, failure);
}

void pins_close(struct pins *pins)
{
	if (pins->path && pins->lock >= 0)
		close(pins->lock);
	if (pins->mounted)
		umount2(pins->path, MNT_DETACH);
	if (pins->path)
		rmdir(pins->path);
	*pins = (struct pins){ 0 };
}

bool pins_add(const struct pins *pins, const char *name, int object, struct failure *failure)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", pins->path, name);
	unlink(path);
	if (bpf_obj_pin(object, path))
		return fail(failure, "pin_dir: cannot pin %s: %s", path, strerror(errno));
	return true;
}

void pins_remove(const struct pins *pins, const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", pins->path, name);
	unlink(path);
}

void pins_remove_prefixed(const struct pins *pins, const char *prefix)
{
	DIR *folder = opendir(pins->path);

	if (!folder)
		return;
	for (const struct dirent *entry; (entry = readdir(folder));)
		if (strncmp(entry->d_name, prefix, strlen(prefix)) == 0)
			pins_remove(pins, entry->d_name);
	closedir(folder);
}
