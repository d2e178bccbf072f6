# shellcheck shell=bash
# What the demos share. A demo moves into network and mount namespaces of its own and is itself the
# gateway's host. Links, pinned maps and files therefore vanish with its last process.

readonly SPEECH=/usr/share/sip-tester/g711a.pcap LOGS=/run/logs
# SIGINT makes the gateway detach too, but the shell has its background jobs ignore that signal.
readonly INTERRUPTIBLE=(env --default-signal=INT setpriv --pdeathsig INT)

bold='' plain=''
[[ ! -t 1 ]] || bold=$'\e[1m' plain=$'\e[0m'
started=() # the newest first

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

# start NAME COMMAND...: runs it in the background until the demo ends, with its output in a log.
start() {
	"${INTERRUPTIBLE[@]}" "${@:2}" &>"$LOGS/$1" &
	started=("$!" "${started[@]}")
}

clean_up() {
	local status=$? process
	trap '' INT TERM
	for process in "${started[@]}"; do
		kill -INT "$process" 2>/dev/null || true
		wait "$process" || true
	done
	if ((status > 0 && status < 128 && ${#started[@]})); then
		tail --verbose --lines=40 "$LOGS"/* >&2
	fi
	echo "The lab is gone."
}

# add_network NAMESPACE GATEWAY_INTERFACE PARTY_ADDRESS/LENGTH...
add_network() {
	local namespace=$1 interface=$2 address
	ip netns add "$namespace"
	ip netns exec "$namespace" sysctl --quiet --ignore net.ipv6.conf.default.accept_dad=0
	ip link add "$interface" type veth peer name eth0 netns "$namespace"
	for address in "${@:3}"; do
		ip -netns "$namespace" address add "$address" dev eth0
	done
	ip -netns "$namespace" link set lo up
	ip -netns "$namespace" link set eth0 up
	ip link set "$interface" up
	# A veth takes what native XDP redirects to it only if GRO was turned on while it was up.
	nsenter --net="/run/netns/$namespace" ethtool --offload eth0 gro on >/dev/null
}

# Gives the gateway the addresses of iqgate.json.
add_gateway_addresses() {
	ip address add 198.51.100.1/24 dev access0
	ip address add 2001:db8:a::1/64 dev access0
	ip address add 203.0.113.1/24 dev core0
}

# enter_lab MAKE_TARGET ARGUMENT...: runs the script anew in its namespaces, and returns there.
enter_lab() {
	local target=$1
	shift
	(($# == 1)) || fail "usage: $0 BUILD"
	[[ -x $1/iqgate && -x $1/iqmgc && -x $1/iqctl ]] || fail "$1 lacks the programs; run 'make $target'"
	[[ -r $SPEECH ]] || fail "$SPEECH is missing; install sip-tester"
	((EUID == 0)) || fail "namespaces and XDP need root; run 'make $target', which uses sudo"
	PATH=$(realpath "$1"):$PATH:/usr/sbin
	if [[ ${IQGATE_DEMO_PID:-} != "$$" ]]; then
		IQGATE_DEMO_PID=$$ exec unshare --net --mount "$0" "$@"
	fi

	exec 3>&1
	trap clean_up EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM
	mount -t tmpfs tmpfs /run
	mount -t bpf bpf /sys/fs/bpf
	mkdir "$LOGS"
	sysctl --quiet --ignore net.ipv6.conf.default.accept_dad=0
	ip link set lo up
}
