/* A row of the results, and the relay that is running for it in a lab of its own. */
#pragma once

#include "traffic.h"

enum {
	RELAY_DSCP = 46 /* EF: what a relay that marks must write */
};

struct relay;

/* Each is called in the gateway's namespace. Only `start` is required. */
struct relay_driver {
	bool (*start)(struct relay *relay, struct failure *failure);
	/* Sets up one call, and says where its packets from the access side go. */
	bool (*connect)(struct relay *relay, uint32_t flow, struct transport_address *destination,
			struct failure *failure);
	/* Frees `control`, however far `start` came. */
	void (*release)(struct relay *relay);
	/* How many calls it can hold on this host. */
	uint32_t (*max_calls)(void);
};

extern const struct relay_driver bare_driver, iqgate_driver, iqalg_driver, rtpengine_driver;

struct row {
	const char *name; /* on the command line */
	const char *title;
	const struct relay_driver *driver;
	uint32_t delivered_frame_bytes, delivered_dscp;
	bool to_ipv6, slow_path, srtp;
	struct speech_pair transcodes; /* from the access side to the core; else both are PCMA */
	bool shows_calls;	       /* in the table of call set-up */
	const char *reference;	       /* the row that the target is a multiple of */
	double target;
};

struct relay {
	const struct row *row;
	struct lab lab;
	struct traffic traffic;
	pid_t process, controller; /* each 0 if there is none */
	void *control;		   /* the driver's */
	uint64_t idle_bytes;
	double cpu_ns_per_call, bytes_per_call;
};

/* Builds the lab, starts the relay and sets up the calls. Close it even if this fails. */
bool relay_open(struct relay *relay, const struct row *row, unsigned int number,
		uint32_t flow_count, struct failure *failure);
void relay_close(struct relay *relay);

/* For iqgate_driver: kills the agent if it runs, and returns when a new one answers H.248. */
bool relay_restart(struct relay *relay, struct failure *failure);

/* The CPU time so far of the ingress NAPI thread and the process. */
uint64_t relay_cpu_ns(const struct relay *relay);

/* The end of the m= line of one side, with its attributes. */
const char *relay_formats(const struct relay *relay, enum lab_device side);

/* One round: that CPU time, per delivered packet. */
bool relay_measure(struct relay *relay, double *cpu_ns_per_packet, struct failure *failure);

/* For drivers: the address and port that a description from the relay gives. */
bool relay_read_destination(struct span text, struct transport_address *destination,
			    struct failure *failure);
