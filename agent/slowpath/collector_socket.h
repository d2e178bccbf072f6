/*
 * The collector's UDP sockets. Each IP version has a pair in one SO_REUSEPORT group, because only
 * the program that chooses within a group can see whether a packet came by the loopback device.
 */
#pragma once

#include "slowpath/forwarder.h"

enum origin {
	ORIGIN_WIRE,
	ORIGIN_THIS_HOST,
	ORIGIN_COUNT
};

/* One that reports each packet's addresses and header fields; or -1, with errno set. */
int collector_socket_open(enum ip_version version, int type, int protocol);

/* To the loopback address. Port 0 is replaced by the one that the kernel chose. */
bool collector_socket_bind(enum ip_version version, int socket, uint16_t *port);

/* `sockets` start as -1, and need closing even after a failure, which sets errno. */
bool collector_sockets_open(enum ip_version version, int sockets[ORIGIN_COUNT]);

/* How many packets the socket has dropped so far. */
uint32_t collector_socket_overflows(int socket);

/* Fills in all but the flow. False if nothing waits. */
bool collector_socket_receive(int socket, uint8_t *buffer, size_t buffer_bytes,
			      struct host_datagram *datagram);
