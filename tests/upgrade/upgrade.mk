# An agent with another BPF program and map layout, for tests/system/test_upgrade.py. Only the
# modules that see the layout are compiled again.

OTHER := $(BUILD)/tests/other_format
OTHER_OBJECTS := $(patsubst %.c,$(OTHER)/%.o,$(wildcard agent/fastpath/*.c agent/slowpath/*.c))

suites: $(OTHER)/iqgate

$(OTHER)/maps.h: include/maps.h tests/upgrade/other_format.sed
	@mkdir -p $(@D)
	sed -f tests/upgrade/other_format.sed $< > $@

$(OTHER)/relay.bpf.o: bpf/relay.bpf.c $(OTHER)/maps.h $(BUILD)/relay.bpf.o
	$(CLANG) -I$(OTHER) $(BPF_OPTIONS) -O2 -g -c $< -o $@

$(OTHER)/skeleton/relay.skel.h: $(OTHER)/relay.bpf.o
	@mkdir -p $(@D)
	$(BPFTOOL) gen skeleton $< name relay_bpf > $@

# The ordinary object stands for all the headers that both include.
$(OTHER_OBJECTS): $(OTHER)/%.o: %.c $(BUILD)/obj/%.o $(OTHER)/skeleton/relay.skel.h | $(SKELETONS)
	@mkdir -p $(@D)
	$(CC) -I$(OTHER) -isystem $(OTHER)/skeleton $(C_OPTIONS) $(CPPFLAGS) -c $< -o $@

$(OTHER)/iqgate: $(call objects,agent/*.c) $(OTHER_OBJECTS) $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@
