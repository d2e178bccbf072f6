#!/bin/bash
# Runs the suites inside the virtual machine. When it ends, for whatever reason, so does the machine.
set -euo pipefail
trap 'busybox poweroff -f' EXIT

export PATH=/usr/sbin:/usr/bin HOME=/root TMPDIR=/dev/shm IQGATE_TIME_SCALE=6
reports=/reports
# shellcheck source=tests/suites.sh
source "${IQGATE_TESTS:?}/suites.sh"

mkdir -p /lib/modules
mount --bind "$IQGATE_BUILD/vm/lib/modules" /lib/modules
modprobe --all veth 8021q bonding sctp vrf
ip link set lo up
echo "Linux $(uname -r)"

# Collecting tests is slow under emulation, so pytest gets only the files that matter.
mapfile -t files < <(grep -l 'mark\.vm' "$IQGATE_TESTS"/system/test_*.py)
run_criterion xdp &
run_pytest --color=no --durations=5 -m vm "${files[@]}"
wait
