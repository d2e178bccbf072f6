/* Tables of packet in, verdict and packets out. Each row runs through XDP and through the workers.
 */
#pragma once

#include <criterion/criterion.h>

#include "base/macros.h"
#include "rig.h"

#define BYTES(literal)                       \
	{                                    \
		literal, sizeof(literal) - 1 \
	}

struct row {
	const char *name;
	struct call call;    /* on the first port of both access addresses */
	uint16_t bound_vlan; /* on which they are bound as well */
	struct datagram in;

	bool passes; /* to the host, untouched */
	bool needs_worker;
	enum drop_reason drop;
	/* Its IP version is the call's and its payload that of `in`. All fragments but the last
	 * have fragment_bytes. */
	struct datagram out;
	struct {
		uint8_t type, code;
		uint32_t detail;
	} icmp;
};

void run_table(const struct row *rows, size_t count);
void expect_frame(const struct frame *got, const struct frame *wanted, const char *name);
void expect_relayed(const struct outcome *outcome, const struct datagram *wanted);

#define RUN_TABLE(rows) run_table(rows, ARRAY_SIZE(rows))
#define EXPECT_RELAYED(outcome, ...) expect_relayed(outcome, &(struct datagram){ __VA_ARGS__ })

/* Runs a scenario once for each way through the gateway, each time on a reset rig. */
void run_every_way(void (*scenario)(struct rig *rig));
