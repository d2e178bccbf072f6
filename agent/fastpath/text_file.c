#include "fastpath/text_file.h"

#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

char *text_file_read(const char *format, ...)
{
	char path[PATH_MAX];
	va_list arguments;
	ssize_t length;
	char *line;
	int file;

	va_start(arguments, format);
	vsnprintf(path, sizeof(path), format, arguments);
	va_end(arguments);
	file = open(path, O_RDONLY | O_CLOEXEC);
	if (file < 0)
		return NULL;
	line = malloc(TEXT_FILE_SIZE);
	/* In one piece: the kernel answers a second read of a setting with nothing. */
	length = line ? read(file, line, TEXT_FILE_SIZE - 1) : -1;
	close(file);
	if (length < 0) {
		free(line);
		return NULL;
	}
	line[length] = '\0';
	return line;
}

bool text_file_write(const char *path, const char *line)
{
	const int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	bool written;

	if (file < 0)
		return false;
	written = write(file, line, strlen(line)) == (ssize_t)strlen(line);
	close(file);
	return written;
}
