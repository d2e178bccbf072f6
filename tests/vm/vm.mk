# `make test-vm` runs the packet tables and the system tests marked `vm` on Debian's stock kernel.

VM := $(BUILD)/vm

.PHONY: test-vm
test-vm:
	$(SUDO) tools/install-packages.sh build test vm
	$(MAKE) -j$(JOBS) all suites $(VM)/initrd
	tests/vm/run.sh $(BUILD)

$(VM)/vmlinuz: tests/vm/fetch-kernel.sh
	$< $(VM)

$(VM)/initrd: tests/vm/make-initrd.sh tests/vm/init.sh $(VM)/vmlinuz
	$< $(VM)
