#include "state/origin.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/clock.h"

struct host {
	struct boot_id boot;
	uint64_t booted_ms; /* the time of day at which the monotonic clock read 0 */
};

static const struct record_field HOST[] = {
	RECORD_BYTES(1, host, boot),
	RECORD_NUMBER(2, host, booted_ms),
	{ 0 },
};

struct boot_id origin_boot_id(void)
{
	const int file = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
	struct boot_id boot = { 0 };

	if (file < 0)
		return boot;
	if (read(file, boot.text, sizeof(boot.text)) != sizeof(boot.text))
		boot = (struct boot_id){ 0 };
	close(file);
	return boot;
}

static struct host this_host(void)
{
	return (struct host){
		.boot = origin_boot_id(),
		.booted_ms = clock_wall_ms() - clock_now_ms(),
	};
}

struct record_origin origin_read(const struct journal *journal)
{
	const struct record *record = journal_find(journal, RECORD_GATEWAY, GATEWAY_RECORD_ORIGIN);
	const struct host here = this_host();
	struct host there = { 0 };

	if (!record || !record_read(record->bytes, HOST, &there, 0) ||
	    !memcmp(&there.boot, &here.boot, sizeof(here.boot)))
		return (struct record_origin){ 0 };
	return (struct record_origin){ .elsewhere = true,
				       .shift_ms = (int64_t)(there.booted_ms - here.booted_ms) };
}

void origin_write(struct journal *journal)
{
	const struct host here = this_host();

	journal_put_object(journal, RECORD_GATEWAY, GATEWAY_RECORD_ORIGIN, HOST, &here);
}

void origin_disown(struct journal *journal)
{
	const struct record *record = journal_find(journal, RECORD_GATEWAY, GATEWAY_RECORD_ORIGIN);
	struct host there = { 0 };

	if (!record || !record_read(record->bytes, HOST, &there, 0))
		there = this_host();
	there.boot = (struct boot_id){ "elsewhere" };
	journal_put_object(journal, RECORD_GATEWAY, GATEWAY_RECORD_ORIGIN, HOST, &there);
}
