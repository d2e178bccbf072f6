# `make bench` measures the gateway; BENCH_OPTIONS go to iqbench. See docs/performance.md.

.PHONY: bench
bench:
	$(SUDO) tools/iqbench/install-packages.sh
	$(MAKE) -j$(JOBS) all
	$(SUDO) $(BUILD)/iqbench $(BENCH_OPTIONS)

$(BUILD)/obj/tools/iqbench/lab.bpf.o: tools/iqbench/bpf/lab.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_OPTIONS) -O2 -g -MMD -MP -c $< -o $@

# clang-tidy cannot see that libbpf frees what the generated code hands it.
$(BUILD)/skeleton/lab.skel.h: $(BUILD)/obj/tools/iqbench/lab.bpf.o
	@mkdir -p $(@D)
	{ echo '// NOLINTBEGIN' && $(BPFTOOL) gen skeleton $< name lab_bpf && echo '// NOLINTEND'; } > $@

$(BUILD)/obj/tools/iqbench/lab.o $(BUILD)/tidy/tools/iqbench/lab.c.ok: $(BUILD)/skeleton/lab.skel.h
