/* The tables that iqbench prints. */
#pragma once

#include "relay.h"

enum {
	MAX_ROUNDS = 999
};

struct result {
	struct relay relay;
	double cpu_ns_per_packet[MAX_ROUNDS];
};

/* Sorts the values. */
double report_median(double *values, uint32_t count);

/* Sorts the rounds of each result. */
void report_packets(struct result *results, size_t count, uint32_t rounds, bool with_targets);
void report_calls(const struct result *results, size_t count);
