# `make bench` measures the gateway; BENCH_OPTIONS go to iqbench. See docs/performance.md.

.PHONY: bench
bench:
	$(SUDO) tools/install-packages.sh build bench
	$(MAKE) -j$(JOBS) all
	$(SUDO) $(BUILD)/iqbench $(BENCH_OPTIONS)

$(BUILD)/lab.bpf.o: tools/iqbench/bpf/lab.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_OPTIONS) -O2 -g -MMD -MP -c $< -o $@

$(BUILD)/obj/tools/iqbench/lab.o $(BUILD)/tidy/tools/iqbench/lab.c.ok: $(BUILD)/skeleton/lab.skel.h
