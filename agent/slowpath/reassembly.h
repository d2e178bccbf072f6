/* The kernel's count of datagrams that it could not reassemble, for the whole network namespace. */
#pragma once

#include <stdint.h>

#include "slow_path_maps.h"

struct reassembly {
	int files[IP_VERSION_COUNT]; /* -1 where the kernel offers none */
	uint64_t failures;
};

void reassembly_open(struct reassembly *reassembly);
void reassembly_close(struct reassembly *reassembly);

/* Since it was opened or last asked. */
uint64_t reassembly_take_failures(struct reassembly *reassembly);
