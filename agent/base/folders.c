#include "base/folders.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

bool folders_make_parents(const char *path)
{
	char parent[PATH_MAX];

	for (const char *slash = path; *slash && (slash = strchr(slash + 1, '/')) && slash[1];) {
		snprintf(parent, sizeof(parent), "%.*s", (int)(slash - path), path);
		if (mkdir(parent, 0755) && errno != EEXIST)
			return false;
	}
	return true;
}

bool folders_make(const char *path, mode_t mode)
{
	return folders_make_parents(path) && (!mkdir(path, mode) || errno == EEXIST);
}
