#include "fastpath/program.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>

#include "fastpath/leg_desk.h"
#include "relay.skel.h"

#define RELAY_PIN "relay"

/* A flow takes its new next hop before it gives up the old one. */
enum {
	SPARE_NEXT_HOPS = 64
};

struct shared_map {
	struct bpf_map *map;
	uint32_t entries; /* 0: as the program declares it */
	void *memory;	  /* the field of struct program that points into it, if one does */
};

struct shared_maps {
	struct shared_map each[9];
};

static struct shared_maps list_maps(struct program *program, const struct config *config)
{
	const __auto_type maps = &program->relay->maps;
	const uint32_t flow_count = config ? config->flow_count : 0;

	return (struct shared_maps){ {
		{ maps->format, 0, &program->format },
		{ maps->bindings, 0, &program->bindings },
		{ maps->addresses, config ? config->address_count : 0, &program->addresses },
		{ maps->flows, flow_count, &program->flows },
		{ maps->flow_details, flow_count, &program->details },
		{ maps->next_hops, program->next_hop_count, &program->next_hops },
		{ maps->drops, program->row_count, &program->drops },
		{ maps->counters, program->row_count, &program->counters },
		{ maps->streams, flow_count, NULL },
	} };
}

static size_t size_of(const struct bpf_map *map)
{
	return (size_t)bpf_map__value_size(map) * bpf_map__max_entries(map);
}

__attribute__((format(printf, 2, 0))) static int log_library(enum libbpf_print_level level,
							     const char *format, va_list arguments)
{
	char text[400];

	if (level != LIBBPF_WARN)
		return 0;
	vsnprintf(text, sizeof(text), format, arguments);
	log_warning("%.*s", SPAN_ARGS(span_trim(span_of(text))));
	return 0;
}

static bool share(const struct program *program, const struct shared_map *shared,
		  struct failure *failure)
{
	void *memory;

	if (!pins_add(&program->pins, bpf_map__name(shared->map), bpf_map__fd(shared->map),
		      failure))
		return false;
	if (!shared->memory)
		return true;
	memory = mmap(NULL, size_of(shared->map), PROT_READ | PROT_WRITE, MAP_SHARED,
		      bpf_map__fd(shared->map), 0);
	if (memory == MAP_FAILED)
		return fail(failure, "cannot map %s into memory: %s", bpf_map__name(shared->map),
			    strerror(errno));
	memcpy(shared->memory, &memory, sizeof(memory));
	return true;
}

static void write_addresses(struct realm_address *addresses, const struct config *config)
{
	for (size_t i = 0; i < config->address_count; i++) {
		const struct config_address *address = &config->addresses[i];

		addresses[i] = (struct realm_address){
			.local = address->local,
			.advertised = address->advertised,
			.first_flow = address->first_flow,
			.port_low = config->realms[address->realm].port_low,
			.port_high = config->realms[address->realm].port_high,
		};
	}
}

bool program_load(struct program *program, const struct config *config, struct failure *failure)
{
	const int cpus = libbpf_num_possible_cpus();
	struct shared_maps shared;

	if (cpus < 0)
		return fail(failure, "cannot count the CPUs: %s; is /sys mounted?",
			    strerror(-cpus));
	libbpf_set_print(log_library);
	program->relay = relay_bpf__open();
	if (!program->relay)
		return fail(failure, "cannot open the XDP program: %s", strerror(errno));
	program->next_hop_count =
		config->flow_count + leg_desk_candidate_routes(config) + SPARE_NEXT_HOPS;
	program->row_count = cpus + MAX_WORKERS;
	shared = list_maps(program, config);
	for (size_t i = 0; i < ARRAY_SIZE(shared.each); i++)
		if (shared.each[i].entries)
			bpf_map__set_max_entries(shared.each[i].map, shared.each[i].entries);
	if (relay_bpf__load(program->relay))
		return fail(failure, "cannot load the XDP program with maps for %u ports: %s; %s",
			    config->flow_count, strerror(errno),
			    errno == ENOMEM ? "configure fewer ports, or allow more memory"
					    : "it needs Linux 6.1 or later");
	if (!pins_open(&program->pins, config->pin_dir, failure))
		return false;
	program->pinned = true;
	for (size_t i = 0; i < ARRAY_SIZE(shared.each); i++)
		if (!share(program, &shared.each[i], failure))
			return false;
	write_addresses(program->addresses, config);
	*program->format = MAP_FORMAT_VERSION;
	return pins_add(&program->pins, RELAY_PIN, program_relay(program, false), failure);
}

static void unshare_maps(struct program *program)
{
	const struct shared_maps shared = list_maps(program, NULL);

	for (size_t i = 0; i < ARRAY_SIZE(shared.each); i++) {
		void *memory = NULL;

		if (shared.each[i].memory)
			memcpy(&memory, shared.each[i].memory, sizeof(memory));
		if (memory)
			munmap(memory, size_of(shared.each[i].map));
		pins_remove(&program->pins, bpf_map__name(shared.each[i].map));
	}
	pins_remove(&program->pins, RELAY_PIN);
}

void program_unload(struct program *program)
{
	if (program->pinned)
		unshare_maps(program);
	pins_close(&program->pins);
	relay_bpf__destroy(program->jumbo_relay);
	relay_bpf__destroy(program->relay);
	*program = (struct program){ 0 };
}

struct relay_bpf *program_open_twin(const struct program *program)
{
	struct relay_bpf *twin = relay_bpf__open();
	const struct bpf_map *original = NULL;
	struct bpf_program *each;
	struct bpf_map *map;

	if (!twin)
		return NULL;
	bpf_object__for_each_program(each, twin->obj)
		bpf_program__set_autoload(each, each == twin->progs.iqgate_relay);
	bpf_object__for_each_map(map, twin->obj) {
		original = bpf_object__next_map(program->relay->obj, original);
		if (bpf_map__reuse_fd(map, bpf_map__fd(original))) {
			relay_bpf__destroy(twin);
			return NULL;
		}
	}
	return twin;
}

static struct relay_bpf *load_jumbo_relay(const struct program *program)
{
	struct relay_bpf *twin = program_open_twin(program);

	if (!twin)
		return NULL;
	bpf_program__set_flags(twin->progs.iqgate_relay, BPF_F_XDP_HAS_FRAGS);
	if (bpf_object__load(twin->obj) == 0)
		return twin;
	relay_bpf__destroy(twin);
	return NULL;
}

int program_relay(struct program *program, bool jumbo)
{
	const struct relay_bpf *relay;

	if (jumbo && !program->jumbo_relay)
		program->jumbo_relay = load_jumbo_relay(program);
	relay = jumbo ? program->jumbo_relay : program->relay;
	return relay ? bpf_program__fd(relay->progs.iqgate_relay) : -1;
}
