/*
 * The collector's sockets for relayed TCP. Raw sockets get a copy of each segment that reaches the
 * host's stack, and of each "too big". The segment itself is steered to a sink, a listener that
 * drops everything, so that the host does not answer it with a reset.
 *
 * Each function returns a socket, or -1 with errno set.
 */
#pragma once

#include "slowpath/collector_socket.h"

/* `filter` is the program that picks the segments. */
int collector_tcp_open_segments(enum ip_version version, int filter);
int collector_tcp_open_errors(enum ip_version version);
int collector_tcp_open_sink(enum ip_version version);
