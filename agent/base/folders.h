/* Makes the folders that the configuration names. Errors are left in errno. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

bool folders_make_parents(const char *path);
bool folders_make(const char *path, mode_t mode);
