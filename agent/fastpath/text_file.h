/* Files of one line, such as the kernel's settings under /proc/sys. Errors are left in errno. */
#pragma once

#include <stdbool.h>

#include "base/macros.h"

enum {
	TEXT_FILE_SIZE = 1 << 18
}; /* enough for any list of ports */

/* The line, to free(); NULL if the file cannot be read. The format gives the path. */
char *text_file_read(const char *format, ...) PRINTF_LIKE(1);
bool text_file_write(const char *path, const char *line);
