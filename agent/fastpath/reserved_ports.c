#include "fastpath/reserved_ports.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fastpath/port_list.h"
#include "fastpath/text_file.h"

/* Both hold for IPv6 too. */
#define RESERVED_PORTS "/proc/sys/net/ipv4/ip_local_reserved_ports"
#define EPHEMERAL_RANGE "/proc/sys/net/ipv4/ip_local_port_range"

struct note_path {
	char text[CONFIG_PATH_SIZE + sizeof("/reserved_ports")];
};

static struct note_path note_path(const struct config *config)
{
	struct note_path path;

	snprintf(path.text, sizeof(path.text), "%s/reserved_ports", config->state_dir);
	return path;
}

static bool read_list(const char *path, struct port_list *list)
{
	char *line = text_file_read("%s", path);
	const bool understood = line && port_list_parse(list, span_of(line));

	free(line);
	return understood;
}

static bool write_list(const char *path, const struct port_list *list)
{
	char *line = malloc(TEXT_FILE_SIZE);
	struct buffer buffer;
	bool written;

	if (!line)
		return false;
	buffer = buffer_on(line, TEXT_FILE_SIZE);
	port_list_print(list, &buffer);
	buffer_add_char(&buffer, '\n');
	written = text_file_write(path, line);
	free(line);
	return written;
}

static void add_media_ports(struct port_list *list, const struct config *config)
{
	for (size_t i = 0; i < config->realm_count; i++)
		port_list_add(list, config->realms[i].port_low, config->realms[i].port_high);
}

/* What is reserved by others than an agent. */
static bool read_others(const struct config *config, struct port_list *others)
{
	struct port_list noted = { 0 };

	if (!read_list(RESERVED_PORTS, others))
		return false;
	read_list(note_path(config).text, &noted);
	port_list_subtract(others, &noted);
	return true;
}

static bool read_ephemeral_range(uint32_t *low, uint32_t *high)
{
	char *line = text_file_read(EPHEMERAL_RANGE);
	struct span rest = span_of(line ?: "");
	const bool understood = span_to_number(span_next_word(&rest), 10, UINT16_MAX, low) &&
				span_to_number(span_next_word(&rest), 10, UINT16_MAX, high);

	free(line);
	return understood;
}

bool reserved_ports_check(const struct config *config)
{
	struct port_list reserved = { 0 }, ephemeral = { 0 };
	uint32_t low, high;

	if (!read_ephemeral_range(&low, &high) || !read_others(config, &reserved))
		return true;
	add_media_ports(&reserved, config);
	port_list_add(&ephemeral, low, high);
	port_list_subtract(&ephemeral, &reserved);
	if (port_list_count(&ephemeral)) {
		log_info("the media ports leave the host %u of its ephemeral ports, %u-%u",
			 port_list_count(&ephemeral), low, high);
		return true;
	}
	/* Without one, every connect() and every DNS query on the host would fail. */
	log_warning(
		"the media ports cover all the host's ephemeral ports, %u-%u, so they are not reserved, and the host's own UDP from a realm's address will get no replies; narrow \"ports\", or move net.ipv4.ip_local_port_range",
		low, high);
	return false;
}

void reserved_ports_take(const struct config *config)
{
	struct port_list all = { 0 }, ours = { 0 };

	if (!reserved_ports_check(config)) {
		reserved_ports_give_back(config);
		return;
	}
	if (read_others(config, &all)) {
		add_media_ports(&ours, config);
		port_list_subtract(&ours, &all);
		add_media_ports(&all, config);
		if (write_list(note_path(config).text, &ours) && write_list(RESERVED_PORTS, &all))
			return;
	}
	log_warning(
		"cannot reserve the media ports: %s; list them in net.ipv4.ip_local_reserved_ports",
		strerror(errno));
}

void reserved_ports_give_back(const struct config *config)
{
	struct port_list others = { 0 };

	if (read_others(config, &others) && unlink(note_path(config).text) == 0)
		write_list(RESERVED_PORTS, &others);
}
