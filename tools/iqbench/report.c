#include "report.h"

#include <stdio.h>
#include <stdlib.h>

#define TITLE "%-44s"

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

double report_median(double *values, uint32_t count)
{
	qsort(values, count, sizeof(*values), compare);
	return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static double median(struct result *result, uint32_t rounds)
{
	return report_median(result->cpu_ns_per_packet, rounds);
}

static struct result *find(struct result *results, size_t count, const char *name)
{
	for (size_t i = 0; name && i < count; i++)
		if (!strcmp(results[i].relay.row->name, name))
			return &results[i];
	return NULL;
}

void report_packets(struct result *results, size_t count, uint32_t rounds, bool with_targets)
{
	struct result *bare = find(results, count, "bare");

	printf("\n" TITLE "%9s %15s%s%s\n", "CPU per packet", "median", "quartiles",
	       bare ? "  x bare" : "", with_targets ? "  target" : "");

	for (struct result *result = results; result < results + count; result++) {
		const struct row *row = result->relay.row;
		struct result *reference = find(results, count, row->reference);
		const double cpu_ns = median(result, rounds);
		char quartiles[32];

		snprintf(quartiles, sizeof(quartiles), "%.0f-%.0f",
			 result->cpu_ns_per_packet[rounds / 4],
			 result->cpu_ns_per_packet[rounds - 1 - rounds / 4]);
		printf(TITLE "%6.0f ns %15s", row->title, cpu_ns, quartiles);
		if (bare)
			printf(" %7.1f", cpu_ns / median(bare, rounds));
		if (reference && with_targets) {
			const double ratio = cpu_ns / median(reference, rounds);

			printf("  %g x %s: %s (%.2f)", row->target, row->reference,
			       ratio <= row->target ? "met" : "MISSED", ratio);
		}
		putchar('\n');
	}
}

void report_calls(const struct result *results, size_t count)
{
	bool headed = false;

	for (size_t i = 0; i < count; i++) {
		const struct relay *relay = &results[i].relay;

		if (!relay->row->shows_calls)
			continue;
		if (!headed)
			printf("\n" TITLE "%9s %15s %15s\n", "Call set-up", "CPU", "memory",
			       "when idle");
		headed = true;
		printf(TITLE "%6.0f us %11.1f KiB %11.1f MiB\n", relay->row->title,
		       relay->cpu_ns_per_call / 1000, relay->bytes_per_call / 1024,
		       (double)relay->idle_bytes / (1024 * 1024));
	}
}
