#!/bin/bash
# Boots the kernel in BUILD/vm without a network, runs guest.sh there, and sums its reports.
# Usage: tests/vm/run.sh BUILD
set -euo pipefail

readonly LIMIT_S=420

if (($# != 1)) || [[ ! -f $1/vm/initrd ]]; then
	echo "usage: $0 BUILD, the folder that 'make test-vm' filled" >&2
	exit 2
fi
tests=$(realpath "$(dirname "$0")/..")
build=$(realpath "$1")
reports=$(mktemp -d)
trap 'rm -rf "$reports"' EXIT
trap 'exit 130' INT

# A suite that the guest does not finish keeps this status.
echo 124 | tee "$reports"/{xdp,system}.status >/dev/null

# QEMU keeps translated code by its address, so random addresses would have every new process
# translated afresh. The other clocks are devices, and slow to emulate.
readonly FOR_SPEED="norandmaps mitigations=off init_on_alloc=0 tsc=reliable clocksource=tsc"

accelerator=tcg
[[ ! -w /dev/kvm ]] || accelerator=kvm:tcg
timeout --foreground "$LIMIT_S" qemu-system-x86_64 -nic none -nodefaults -display none -no-reboot \
	-machine "accel=$accelerator" -smp 2 -m 2G -serial stdio \
	-virtfs local,path=/,mount_tag=host,security_model=none,multidevs=remap,readonly=on \
	-virtfs "local,path=$reports,mount_tag=reports,security_model=none" \
	-kernel "$build/vm/vmlinuz" -initrd "$build/vm/initrd" \
	-append "console=ttyS0 quiet loglevel=3 panic=-1 $FOR_SPEED
		IQGATE_TESTS=\"$tests\" IQGATE_BUILD=\"$build\"" </dev/null ||
	echo "$0: QEMU failed, or ran for more than $LIMIT_S s" >&2

/usr/bin/python3 "$tests/tally.py" --no-skips "$reports"
