#include "state/standby_role.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

enum {
	ROLE_VERSION = 1
};

/* It is read only on the host that wrote it. */
struct stored_role {
	uint64_t version, term, node;
};

struct path {
	char text[CONFIG_PATH_SIZE + sizeof("/active")];
};

static struct path path_of(const struct config *config)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/active", config->state_dir);
	return path;
}

bool standby_role_load(const struct config *config, struct standby_role *role)
{
	const int file = open(path_of(config).text, O_RDONLY | O_CLOEXEC);
	struct stored_role stored = { 0 };

	if (file < 0)
		return false;

	const bool whole = read(file, &stored, sizeof(stored)) == sizeof(stored);

	close(file);
	*role = (struct standby_role){ stored.term, stored.node };
	return whole && stored.version == ROLE_VERSION && stored.term;
}

bool standby_role_save(const struct config *config, const struct standby_role *role)
{
	const int file = open(path_of(config).text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	const struct stored_role stored = { ROLE_VERSION, role->term, role->node };

	if (file < 0)
		return false;

	const bool whole = write(file, &stored, sizeof(stored)) == sizeof(stored);

	return !close(file) && whole;
}

void standby_role_remove(const struct config *config)
{
	unlink(path_of(config).text);
}
