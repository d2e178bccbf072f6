/* From the bytes of the file to JSON, and the keys outside "h248" and "realms". */
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/un.h>

#include "base/config_reader.h"
#include "maps.h"

enum {
	MAX_FILE_SIZE = 1 << 20,
	REDIS_PORT = 6379,
};

static bool read_metrics(struct config_reader *reader, const struct config_key *key, json_t *value,
			 void *field)
{
	const struct span text = span_trim(span_of(json_string_value(value) ?: ""));

	return json_is_false(value) || transport_address_parse(text, 0, field) ||
	       config_refuse(reader, value, "must be an address and port such as %s, or false",
			     key->fallback);
}

static const struct config_key media_keys[] = {
	{ CONFIG_KEY(config_media, attach, config_read_choice),
	  .choices = "auto, native, generic, external", .fallback = "\"auto\"" },
	{ CONFIG_NUMBER(config_media, neighbour_probe_s, 5, 1, 3600) },
	{ CONFIG_FLAG(config_media, zero_traffic_class, false) },
	{ CONFIG_FLAG(config_media, atomic_fragments, true) },
	{ CONFIG_NUMBER(config_media, workers, 0, 0, MAX_WORKERS) },
	{ CONFIG_FLAG(config_media, force_slow_path, false) },
	{ 0 },
};

static const struct config_key capacity_keys[] = {
	{ CONFIG_NUMBER(config_capacity, max_contexts, 100000, 1, 2000000) },
	{ CONFIG_NUMBER(config_capacity, reserve_percent, 2, 0, 99) },
	{ CONFIG_NUMBER(config_capacity, min_priority, 11, 0, 15) },
	{ CONFIG_NUMBER(config_capacity, overload_percent, 85, 1, 100) },
	{ CONFIG_NUMBER(config_capacity, recovery_percent, 60, 0, 99) },
	{ 0 },
};

static bool read_optional_path(struct config_reader *reader, const struct config_key *key,
			       json_t *value, void *field)
{
	return json_is_false(value) || config_read_string(reader, key, value, field);
}

static const struct config_key dtls_keys[] = {
	{ CONFIG_KEY(config_dtls, certificate, read_optional_path), .fallback = "false" },
	{ CONFIG_KEY(config_dtls, private_key, read_optional_path), .fallback = "false" },
	{ CONFIG_NUMBER(config_dtls, mtu, 1200, 576, 1500) },
	{ CONFIG_NUMBER(config_dtls, retransmit_ms, 400, 20, 4000) },
	{ CONFIG_NUMBER(config_dtls, handshake_timeout_s, 30, 1, 300) },
	{ 0 },
};

static const struct config_key tcp_keys[] = {
	{ CONFIG_NUMBER(config_tcp, max_streams, 10000, 1, 1000000) },
	{ CONFIG_NUMBER(config_tcp, connect_timeout_s, 10, 1, 120) },
	{ CONFIG_NUMBER(config_tcp, handshake_timeout_s, 30, 1, 300) },
	{ 0 },
};

static const struct config_key ice_keys[] = {
	{ CONFIG_KEY(config_ice, mode, config_read_choice), .choices = "lite, full",
	  .fallback = "\"lite\"" },
	{ CONFIG_NUMBER(config_ice, consent_timeout_s, 30, 1, 300) },
	{ 0 },
};

static const struct config_key transcoding_keys[] = {
	{ CONFIG_KEY(config_transcoding, plugin_dir, config_read_string) },
	{ CONFIG_NUMBER(config_transcoding, capacity_percent, 70, 0, 100) },
	{ 0 },
};

static bool read_redis(struct config_reader *reader, const struct config_key *key UNUSED,
		       json_t *value, void *field)
{
	const struct span text = span_trim(span_of(json_string_value(value) ?: ""));

	/* The value is not quoted: it may be a URL with a password in it. */
	return json_is_false(value) || transport_address_parse(text, REDIS_PORT, field) ||
	       fail(reader->failure,
		    "standby.redis must be an address and port such as \"192.0.2.9:6379\", or false");
}

static const struct config_key standby_keys[] = {
	{ CONFIG_KEY(config_standby, redis, read_redis), .fallback = "false" },
	{ CONFIG_KEY(config_standby, user, config_read_string), .fallback = "\"default\"" },
	{ CONFIG_KEY(config_standby, password_file, read_optional_path), .fallback = "false" },
	{ CONFIG_FLAG(config_standby, tls, false) },
	{ CONFIG_KEY(config_standby, ca_file, read_optional_path), .fallback = "false" },
	{ CONFIG_KEY(config_standby, server_name, read_optional_path), .fallback = "false" },
	{ CONFIG_KEY(config_standby, certificate, read_optional_path), .fallback = "false" },
	{ CONFIG_NUMBER(config_standby, timeout_ms, 2000, 300, 60000) },
	{ 0 },
};

const struct config_key config_keys[] = {
	{ CONFIG_KEY(config, h248, config_read_object), .members = config_h248_keys,
	  .example = "{ \"mid\": \"<agw1.example.net>\", \"listen\": \"192.0.2.1:2944\", "
		     "\"controllers\": [\"192.0.2.2:2944\"] }" },
	{ "realms", config_read_list, .read_item = config_read_realm, .members = config_realm_keys,
	  .max = CONFIG_MAX_REALMS,
	  .example = "[{ \"name\": \"access\", \"interface\": \"eth0\", "
		     "\"addresses\": [\"198.51.100.1\"] }]" },
	{ CONFIG_KEY(config, media, config_read_object), .members = media_keys, .fallback = "{}" },
	{ CONFIG_KEY(config, capacity, config_read_object), .members = capacity_keys,
	  .fallback = "{}" },
	{ CONFIG_KEY(config, dtls, config_read_object), .members = dtls_keys, .fallback = "{}" },
	{ CONFIG_KEY(config, tcp, config_read_object), .members = tcp_keys, .fallback = "{}" },
	{ CONFIG_KEY(config, ice, config_read_object), .members = ice_keys, .fallback = "{}" },
	{ CONFIG_KEY(config, transcoding, config_read_object), .members = transcoding_keys,
	  .fallback = "{}" },
	{ CONFIG_KEY(config, standby, config_read_object), .members = standby_keys,
	  .fallback = "{}" },
	{ CONFIG_KEY(config, pin_dir, config_read_string), .fallback = "\"/sys/fs/bpf/iqgate\"" },
	{ CONFIG_KEY(config, state_dir, config_read_string), .fallback = "\"/run/iqgate/state\"" },
	{ "control_socket", config_read_string, offsetof(struct config, control_socket),
	  sizeof(((struct sockaddr_un *)0)->sun_path), .fallback = "\"/run/iqgate/control\"" },
	{ CONFIG_KEY(config, metrics, read_metrics), .fallback = "\"127.0.0.1:9464\"" },
	{ CONFIG_KEY(config, log_level, config_read_choice),
	  .choices = "error, warning, info, debug", .fallback = "\"info\"" },
	{ 0 },
};

/* JSON begins with an ASCII character, so a zero byte tells the order even without a mark. */
static const char *encoding_of(struct span bytes)
{
	if (bytes.length >= 2 && (!memcmp(bytes.data, "\xfe\xff", 2) || !bytes.data[0]))
		return "UTF-16BE";
	if (bytes.length >= 2 && (!memcmp(bytes.data, "\xff\xfe", 2) || !bytes.data[1]))
		return "UTF-16LE";
	return NULL;
}

static void blame_emptiness(const struct config_key *keys, struct failure *failure)
{
	char names[sizeof(failure->text)];
	struct buffer list = BUFFER_ON(names);

	for (; keys->name; keys++)
		if (keys->example)
			buffer_printf(&list, "%s\"%s\"", list.length ? " and " : "", keys->name);
	failure_set(failure, 0, "the configuration is empty; it needs %s", names);
}

static json_t *load_utf8(struct span text, const struct config_key *keys, struct failure *failure)
{
	const struct span mark = SPAN("\xef\xbb\xbf");
	json_error_t error;

	while (text.length >= mark.length && !memcmp(text.data, mark.data, mark.length))
		text = span_after(text, mark.length);
	if (!span_trim(text).length) {
		blame_emptiness(keys, failure);
		return NULL;
	}

	json_t *root = json_loadb(text.data, text.length, JSON_REJECT_DUPLICATES, &error);
	const char *mend = "JSON needs straight double quotes and paired brackets, and has no "
			   "comments or trailing commas";

	if (root)
		return root;
	if (json_error_code(&error) == json_error_duplicate_key)
		mend = "keep one";
	else if (json_error_code(&error) == json_error_invalid_utf8)
		mend = "save the file as UTF-8";
	failure_set(failure, 0, "line %d, column %d: %s; %s", error.line, error.column, error.text,
		    mend);
	return NULL;
}

static json_t *load_utf16(struct span bytes, const char *encoding, const struct config_key *keys,
			  struct failure *failure)
{
	const size_t size = 2 * bytes.length;
	char *text = malloc(size), *out = text, *in = (char *)bytes.data;
	iconv_t converter = iconv_open("UTF-8", encoding);
	const bool opened = converter != (iconv_t)-1;
	size_t room = size;
	json_t *root = NULL;

	if (text && opened && iconv(converter, &in, &bytes.length, &out, &room) != (size_t)-1 &&
	    !memchr(text, '\0', size - room))
		root = load_utf8((struct span){ text, size - room }, keys, failure);
	else
		failure_set(failure, 0, "the text is neither UTF-8 nor %s; save the file as UTF-8",
			    encoding);
	if (opened)
		iconv_close(converter);
	free(text);
	return root;
}

static bool read_root(struct span json, const struct config_key *keys, void *root,
		      struct config *config, struct failure *failure)
{
	const struct config_key key = { .members = keys };
	const char *encoding = encoding_of(json);
	json_t *value = encoding ? load_utf16(json, encoding, keys, failure)
				 : load_utf8(json, keys, failure);
	char path[128];
	struct config_reader reader = { config, BUFFER_ON(path), failure };
	const bool valid = value && config_read_object(&reader, &key, value, root);

	json_decref(value);
	return valid;
}

struct config *config_parse(struct span json, struct failure *failure)
{
	struct config *config = calloc(1, sizeof(*config));

	if (!config) {
		failure_set(failure, 0, "out of memory");
		return NULL;
	}
	config->default_realm = -1;
	if (read_root(json, config_keys, config, config, failure) &&
	    config_complete(config, failure))
		return config;
	free(config);
	return NULL;
}

static bool read_file(const char *path, char *bytes, size_t *length, struct failure *failure)
{
	FILE *file = fopen(path, "re");

	if (!file)
		return fail(failure, "cannot open it: %s", strerror(errno));
	*length = fread(bytes, 1, MAX_FILE_SIZE + 1, file);

	const int error = ferror(file) ? errno : 0;

	fclose(file);
	if (error)
		return fail(failure, "cannot read it: %s", strerror(error));
	return *length <= MAX_FILE_SIZE ||
	       fail(failure, "it is larger than %d bytes, too large for a configuration",
		    MAX_FILE_SIZE);
}

struct config *config_load(const char *path, struct failure *failure)
{
	struct failure reason = { .text = "out of memory" };
	char *bytes = malloc(MAX_FILE_SIZE + 1);
	struct config *config = NULL;
	size_t length;

	if (bytes && read_file(path, bytes, &length, &reason))
		config = config_parse((struct span){ bytes, length }, &reason);
	if (!config)
		failure_set(failure, 0, "%s: %s", path, reason.text);
	free(bytes);
	return config;
}

bool config_read_file(const char *path, const struct config_key *keys, void *root,
		      struct failure *failure)
{
	struct failure reason = { .text = "out of memory" };
	char *bytes = malloc(MAX_FILE_SIZE + 1);
	size_t length;
	const bool valid = bytes && read_file(path, bytes, &length, &reason) &&
			   read_root((struct span){ bytes, length }, keys, root, NULL, &reason);

	free(bytes);
	return valid || fail(failure, "%s: %s", path, reason.text);
}
