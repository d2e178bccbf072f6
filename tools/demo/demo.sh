#!/bin/bash
# Sets up a call over H.248 in a throw-away lab, and plays recorded speech through it both ways.
# Usage: demo.sh BUILD
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=tools/demo/lab.sh
source "$here/lab.sh"

readonly UE=198.51.100.7:40000 STRANGER=198.51.100.66:40000 CORE=203.0.113.7:50000
declare -A call

build_lab() {
	heading "The lab: three network namespaces, joined to nothing else"
	add_network ue access0 "${UE%:*}/24" "${STRANGER%:*}/24"
	add_network core core0 "${CORE%:*}/24"
	add_gateway_addresses
	cat <<-PICTURE
		                                  iqmgc
		                                    | H.248
		  ue        198.51.100.7  --+   +--------+
		                            +---| iqgate |------  core  203.0.113.7
		  stranger  198.51.100.66 --+   +--------+
		                      198.51.100.1      203.0.113.1
	PICTURE
}

set_up_call() {
	local result field
	heading "The gateway registers, and the controller sets up a call"
	start iqgate iqgate --config "$here/iqgate.json"
	result=$(show iqmgc --timeout 15 call "access=$UE,rtcp,filter,police=12000" \
		"core=$CORE,rtcp,dscp=46") || fail "the call was not set up"
	for field in $result; do
		call[${field%%=*}]=${field#*=}
	done
}

play_speech() {
	local access=${call[address1]}:${call[port1]} core=${call[address2]}:${call[port2]}
	heading "Seven seconds of speech each way, while a stranger sends to the same port"
	/usr/bin/python3 -B "$here/phones.py" "$SPEECH" --ue /run/netns/ue "$UE" "$access" \
		--core /run/netns/core "$CORE" "$core" --stranger /run/netns/ue "$STRANGER" "$access" ||
		fail "the phones did not hear exactly what was sent"
}

run_demo() {
	build_lab
	set_up_call

	heading "The call, as the kernel holds it"
	show bpftool map dump pinned /sys/fs/bpf/iqgate/streams
	play_speech

	heading "What the gateway dropped, and why"
	show iqctl --socket /run/iqgate/control drops | awk '$2 != 0'

	heading "The gateway's own account"
	show iqctl --socket /run/iqgate/control status

	heading "The controller ends the call, and gets its statistics"
	show iqmgc --gateway 127.0.0.1 release "${call[context]}" >/dev/null
	show bpftool map dump pinned /sys/fs/bpf/iqgate/streams

	heading "Every packet of the call arrived unchanged, and none of the stranger's"
}

enter_lab demo "$@"
run_demo
