#!/bin/bash
# Sets up a call over H.248 in a throw-away lab, and plays recorded speech through it both ways.
# Usage: demo.sh BUILD
#
# The script moves into network and mount namespaces of its own and is itself the gateway's host.
# Links, pinned maps and files therefore vanish with its last process, however it ends.
set -euo pipefail

readonly SPEECH=/usr/share/sip-tester/g711a.pcap
readonly UE=198.51.100.7:40000 STRANGER=198.51.100.66:40000 CORE=203.0.113.7:50000
readonly LOG=/run/iqgate.log

bold='' plain=''
[[ ! -t 1 ]] || bold=$'\e[1m' plain=$'\e[0m'
agent=''
declare -A call

fail() {
	echo "demo: $*" >&2
	exit 1
}

heading() {
	[[ ! -t 1 ]] || sleep 1 # time to read
	printf '\n%s== %s%s\n\n' "$bold" "$1" "$plain"
}

# Runs a command after printing it. iqmgc's messages, on its standard error, are part of the show.
show() {
	echo "$bold\$ $*$plain" >&3
	"$@" 2>&3
}

clean_up() {
	local status=$?
	trap '' INT TERM
	if [[ $agent ]]; then
		kill -INT "$agent" 2>/dev/null || true
		wait "$agent" || true
	fi
	if ((status > 0 && status < 128)) && [[ -s $LOG ]]; then
		echo "The gateway's log:"
		cat "$LOG"
	fi >&2
	echo "The lab is gone."
}

# add_network NAMESPACE GATEWAY_INTERFACE GATEWAY_ADDRESS PARTY...
add_network() {
	local namespace=$1 interface=$2 party
	ip netns add "$namespace"
	ip link add "$interface" type veth peer name eth0 netns "$namespace"
	ip address add "$3/24" dev "$interface"
	for party in "${@:4}"; do
		ip -netns "$namespace" address add "${party%:*}/24" dev eth0
	done
	ip -netns "$namespace" link set eth0 up
	ip link set "$interface" up
	# A veth takes what native XDP redirects to it only if GRO was turned on while it was up.
	nsenter --net="/run/netns/$namespace" ethtool --offload eth0 gro on >/dev/null
}

build_lab() {
	heading "The lab: three network namespaces, joined to nothing else"
	mount -t tmpfs tmpfs /run
	mount -t bpf bpf /sys/fs/bpf
	ip link set lo up
	add_network ue access0 198.51.100.1 "$UE" "$STRANGER"
	add_network core core0 203.0.113.1 "$CORE"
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
	setpriv --pdeathsig INT iqgate --config "$here/iqgate.json" 2>"$LOG" &
	agent=$!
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
	exec 3>&1
	trap clean_up EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM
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

here=$(dirname "$(realpath "$0")")
(($# == 1)) || fail "usage: $0 BUILD"
[[ -x $1/iqgate && -x $1/iqmgc && -x $1/iqctl ]] || fail "$1 lacks the programs; run 'make demo'"
[[ -r $SPEECH ]] || fail "$SPEECH is missing; install sip-tester"
((EUID == 0)) || fail "namespaces and XDP need root; run 'make demo', which uses sudo"
PATH=$(realpath "$1"):$PATH:/usr/sbin

if [[ ${IQGATE_DEMO_PID:-} != "$$" ]]; then
	IQGATE_DEMO_PID=$$ exec unshare --net --mount "$0" "$@"
fi
run_demo
