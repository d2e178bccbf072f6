#include "base/config_reader.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	QUOTED_LENGTH = 70,
	MAX_KEY_LENGTH = 40,
};

static const char *path_of(const struct config_reader *reader)
{
	return reader->path.length ? reader->path.data : "the configuration";
}

static void shorten_path(struct config_reader *reader, size_t length)
{
	reader->path.length = length;
	reader->path.data[length] = '\0';
}

void config_blame(struct config_reader *reader, const json_t *value, const char *format, ...)
{
	char *quoted =
		json_dumps(value, JSON_ENCODE_ANY | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
	char rest[sizeof(reader->failure->text)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(rest, sizeof(rest), format, arguments);
	va_end(arguments);
	failure_set(reader->failure, 0, "%s: %.*s%s %s", path_of(reader), QUOTED_LENGTH,
		    quoted ? quoted : "the value",
		    quoted && strlen(quoted) > QUOTED_LENGTH ? "..." : "", rest);
	free(quoted);
}

static void store(const struct config_key *key, void *field, uint32_t number)
{
	if (key->size == sizeof(uint8_t))
		*(uint8_t *)field = number;
	else
		*(uint32_t *)field = number;
}

bool config_read_flag(struct config_reader *reader, const struct config_key *key, json_t *value,
		      void *field)
{
	if (!json_is_boolean(value))
		return config_refuse(reader, value, "must be true or false, without quotes");
	store(key, field, json_is_true(value));
	return true;
}

bool config_read_number(struct config_reader *reader, const struct config_key *key, json_t *value,
			void *field)
{
	const double number = json_number_value(value);

	if (!json_is_number(value) || number < key->min || number > key->max ||
	    number != (uint32_t)number)
		return config_refuse(reader, value, "must be a whole number from %u to %u%s",
				     key->min, key->max,
				     json_is_string(value) ? ", without quotes" : "");
	store(key, field, (uint32_t)number);
	return true;
}

bool config_read_choice(struct config_reader *reader, const struct config_key *key, json_t *value,
			void *field)
{
	const struct span text = span_trim(span_of(json_string_value(value) ?: ""));
	struct span rest = span_of(key->choices);

	for (uint32_t index = 0; rest.length; index++) {
		if (span_equal_nocase(text, span_trim(span_split(&rest, ',')))) {
			store(key, field, index);
			return true;
		}
	}
	return config_refuse(reader, value, "must be one of %s", key->choices);
}

bool config_read_text(struct config_reader *reader, json_t *value, struct span *text)
{
	if (!json_is_string(value))
		return config_refuse(reader, value, "must be text in double quotes");
	*text = span_trim(span_of(json_string_value(value)));
	for (size_t i = 0; i < text->length; i++)
		if (iscntrl((unsigned char)text->data[i]))
			return config_refuse(reader, value, "holds a control character; remove it");
	return text->length || config_refuse(reader, value, "must not be blank");
}

bool config_read_string(struct config_reader *reader, const struct config_key *key, json_t *value,
			void *field)
{
	struct span text;

	return config_read_text(reader, value, &text) &&
	       (span_copy(text, field, key->size) ||
		config_refuse(reader, value, "is longer than %zu characters", key->size - 1));
}

bool config_read_list(struct config_reader *reader, const struct config_key *key, json_t *value,
		      void *field)
{
	const size_t path_length = reader->path.length;
	size_t index;
	json_t *item;

	if (!json_is_array(value))
		return key->read_item(reader, key, value, field);
	if (!json_array_size(value) && key->example)
		return config_refuse(reader, value, "is empty; write for example %s", key->example);
	if (json_array_size(value) > key->max)
		return config_refuse(reader, value, "has more than %u entries", key->max);
	json_array_foreach(value, index, item) {
		buffer_printf(&reader->path, "[%zu]", index);
		if (!key->read_item(reader, key, item, field))
			return false;
		shorten_path(reader, path_length);
	}
	return true;
}

/* Levenshtein's distance, ignoring letter case. */
static size_t edits_between(const char *typed, const char *known)
{
	const size_t length = MIN(strlen(known), MAX_KEY_LENGTH);
	size_t row[MAX_KEY_LENGTH + 1];

	for (size_t j = 0; j <= length; j++)
		row[j] = j;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t j = 1; j <= length; j++) {
			const size_t replace =
				diagonal + (tolower((unsigned char)*typed) != known[j - 1]);

			diagonal = row[j];
			row[j] = MIN(replace, MIN(row[j], row[j - 1]) + 1);
		}
	}
	return row[length];
}

static const char *nearest_key(const struct config_key *keys, const char *typed)
{
	const char *nearest = NULL;
	size_t fewest = SIZE_MAX;

	for (; keys->name; keys++) {
		const size_t edits = edits_between(typed, keys->name);
		const bool lacks_unit =
			strlen(typed) > 3 && strstr(keys->name, typed) == keys->name;

		if (edits < fewest && (edits <= 1 + strlen(keys->name) / 3 || lacks_unit)) {
			nearest = keys->name;
			fewest = edits;
		}
	}
	return nearest;
}

static bool check_key_is_known(struct config_reader *reader, const struct config_key *keys,
			       const char *name)
{
	char names[sizeof(reader->failure->text)];
	struct buffer list = BUFFER_ON(names);

	for (const struct config_key *key = keys; key->name; key++) {
		if (!strcmp(key->name, name))
			return true;
		buffer_printf(&list, "%s%s", list.length ? ", " : "", key->name);
	}

	const char *nearest = nearest_key(keys, name);
	json_t *quoted = json_string(name);

	if (nearest)
		config_blame(reader, quoted, "is not a key; did you mean \"%s\"?", nearest);
	else
		config_blame(reader, quoted, "is not a key; the keys here are %s", names);
	json_decref(quoted);
	return false;
}

static bool read_fallback(struct config_reader *reader, const struct config_key *key, void *field)
{
	if (key->example)
		return fail(reader->failure, "%s is missing; add for example \"%s\": %s",
			    path_of(reader), key->name, key->example);
	if (!key->fallback)
		return true;

	json_t *value = json_loads(key->fallback, JSON_DECODE_ANY, NULL);
	const bool valid = value ? key->read(reader, key, value, field)
				 : fail(reader->failure, "out of memory");

	json_decref(value);
	return valid;
}

bool config_read_object(struct config_reader *reader, const struct config_key *key, json_t *value,
			void *field)
{
	const size_t path_length = reader->path.length;
	const char *name;
	json_t *member;

	if (!json_is_object(value))
		return config_refuse(reader, value, "must be an object: { \"%s\": ... }",
				     key->members->name);
	json_object_foreach(value, name, member)
		if (!check_key_is_known(reader, key->members, name))
			return false;

	for (key = key->members; key->name; key++) {
		void *target = (char *)field + key->offset;

		buffer_printf(&reader->path, "%s%s", path_length ? "." : "", key->name);
		member = json_object_get(value, key->name);
		if (member ? !key->read(reader, key, member, target)
			   : !read_fallback(reader, key, target))
			return false;
		shorten_path(reader, path_length);
	}
	return true;
}
