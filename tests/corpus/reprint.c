/*
 * reprint FILE...: decodes each H.248 message and prints it again into FILE.compact and
 * FILE.pretty, or writes the code and text of its syntax error into FILE.error.
 */
#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "h248/codec.h"

enum {
	MESSAGE_SIZE = 1 << 17,
	ARENA_SIZE = 1 << 22,
};

static struct span read_file(const char *path, char *text, size_t size)
{
	FILE *file = fopen(path, "r");

	if (!file)
		err(EXIT_FAILURE, "%s", path);

	const size_t length = fread(text, 1, size, file);

	fclose(file);
	return (struct span){ text, length };
}

static void write_beside(const char *original, const char *suffix, const struct buffer *text)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s.%s", original, suffix);

	FILE *file = fopen(path, "w");

	if (!file || fwrite(text->data, 1, text->length, file) != text->length || fclose(file))
		err(EXIT_FAILURE, "%s", path);
}

static void reprint(const char *path, struct h248_arena *arena)
{
	char input[MESSAGE_SIZE], output[MESSAGE_SIZE];
	struct buffer out = BUFFER_ON(output);
	struct h248_syntax_error error;
	struct h248_message message;

	h248_arena_reset(arena);
	if (!h248_decode(read_file(path, input, sizeof(input)), arena, &message, &error)) {
		buffer_printf(&out, "%d %s", error.failure.code, error.failure.text);
		write_beside(path, "error", &out);
		return;
	}
	h248_encode(&out, &message, H248_COMPACT);
	write_beside(path, "compact", &out);
	out = BUFFER_ON(output);
	h248_encode(&out, &message, H248_PRETTY);
	write_beside(path, "pretty", &out);
}

int main(int argc, char **argv)
{
	struct h248_arena arena;

	if (!h248_arena_init(&arena, ARENA_SIZE))
		err(EXIT_FAILURE, "arena");
	for (int i = 1; i < argc; i++)
		reprint(argv[i], &arena);
	h248_arena_destroy(&arena);
	return EXIT_SUCCESS;
}
