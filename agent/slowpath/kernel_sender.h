/* Raw sockets, for what a worker cannot send by AF_XDP. Each worker has its own. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/failure.h"
#include "slow_path_maps.h"

struct kernel_sender {
	int ip_sockets[IP_VERSION_COUNT];      /* -1 for a version that the host lacks */
	uint32_t interfaces[IP_VERSION_COUNT]; /* to which each is bound now */
	int frame_socket;
};

/* Needs kernel_sender_close() even after a failure. */
bool kernel_sender_open(struct kernel_sender *sender, struct failure *failure);
void kernel_sender_close(struct kernel_sender *sender);

/* The kernel routes it out of `interface`, and holds it while it looks for the neighbour. */
bool kernel_sender_send_packet(struct kernel_sender *sender, uint32_t interface,
			       const uint8_t *ip_packet, size_t bytes);
bool kernel_sender_send_frame(struct kernel_sender *sender, uint32_t device, const uint8_t *frame,
			      size_t bytes);
