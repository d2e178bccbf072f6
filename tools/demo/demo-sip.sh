#!/bin/bash
# A SIP call from an IPv6 phone to an IPv4 core, through Kamailio, iqalg and iqgate.
# Usage: demo-sip.sh BUILD
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=tools/demo/lab.sh
source "$here/lab.sh"

readonly UE=2001:db8:a::7 CORE=203.0.113.7 PROXY=2001:db8:a::1
readonly CALL_ID=demo@example.net MEDIA_PORT=6010 PATIENCE_S=15
readonly IQCTL=(iqctl --socket /run/iqgate/control)
declare -A sipp

# wait_until WHAT COMMAND...
wait_until() {
	local deadline=$((SECONDS + PATIENCE_S))
	until "${@:2}" 2>/dev/null; do
		((SECONDS < deadline)) || fail "gave up waiting for $1"
		sleep 0.05
	done
}

# prints PATTERN COMMAND...
prints() {
	[[ $("${@:2}") =~ $1 ]]
}

build_lab() {
	heading "The lab: three network namespaces, joined to nothing else"
	add_network ue access0 "$UE/64"
	add_network core core0 "$CORE/24"
	add_gateway_addresses
	cat <<-PICTURE
		                     +-- SIP -- Kamailio -- SIP --+
		                     |             | ng           |
		  ue: SIPp ----------+           iqalg            +---------- core: SIPp
		  2001:db8:a::7      |             | H.248        |           203.0.113.7
		                     +-- RTP --  iqgate  -- RTP --+
	PICTURE
}

start_servers() {
	heading "The gateway registers with iqalg, and Kamailio takes iqalg for an rtpengine"
	start iqalg iqalg --config "$here/iqalg.json"
	start iqgate iqgate --config "$here/iqgate.json"
	wait_until "the gateway to register" prints '"registered"' "${IQCTL[@]}" status --json
	start kamailio kamailio -DD -E -m 32 -Y /run -f "$here/kamailio.cfg"
	wait_until Kamailio prints "203.0.113.1:5060" ss -lun
	grep rtpengine_sock "$here/kamailio.cfg"
}

# start_sipp NAMESPACE ADDRESS SCENARIO OPTION...
start_sipp() {
	start "sipp-$1" nsenter --net="/run/netns/$1" env --chdir=/run sipp -sf "$here/$3.xml" -nostdin \
		-i "$2" -p 5060 -mi "$2" -mp $((MEDIA_PORT - 10)) -ci 127.0.0.1 -m 1 -timeout 60s -timeout_error \
		-key payload_type 8 -key rtpmap PCMA/8000 -trace_msg -message_file "/run/$1.sip" "${@:4}"
	sipp[$1]=$!
}

place_call() {
	local ears
	heading "The phone calls the core, and both play seven seconds of speech"
	ln -s "$SPEECH" /run/speech.pcap
	start_sipp core "$CORE" callee
	wait_until "the callee" prints ":5060" ss --net core -lun
	"${INTERRUPTIBLE[@]}" /usr/bin/python3 -B "$here/ears.py" "$SPEECH" \
		--party ue /run/netns/ue "[$UE]:$MEDIA_PORT" --party core /run/netns/core "$CORE:$MEDIA_PORT" &
	ears=$!
	started=("$ears" "${started[@]}")
	wait_until "the listeners" prints ":$MEDIA_PORT" ss --net core -lun
	start_sipp ue "$UE" caller -key callee "$CORE" -cid_str "$CALL_ID" "[$PROXY]:5060"
	wait "$ears" || fail "the parties did not hear exactly what was sent"
}

# description NAMESPACE N: the Nth SDP that SIPp sent or received there.
description() {
	tr -d '\r' <"/run/$1.sip" | awk -v wanted="$2" '/^v=0/ { seen++ } seen == wanted && /^[ocma]=/'
}

# compare N TITLE NAMESPACE TITLE NAMESPACE: the Nth SDP of the call, at both ends.
compare() {
	{ echo "$2" && description "$3" "$1"; } >/run/left
	{ echo "$4" && description "$5" "$1"; } | paste /run/left - | expand --tabs=44 | sed 's/^/  /'
}

hang_up() {
	local button
	heading "The phone hangs up"
	printf -v button 'HANGUP sip:sipp SIP/2.0\r\nCall-ID: %s\r\nCSeq: 1 HANGUP\r\nTo: <sip:sipp>\r\n\r\n' "$CALL_ID"
	nsenter --net=/run/netns/ue bash -c "cat >/dev/udp/$UE/5060" <<<"$button"
	wait "${sipp[ue]}" || fail "the caller reports a failed call"
	wait "${sipp[core]}" || fail "the callee reports a failed call"
	wait_until "the gateway to release the call" prints '"contexts": ?0' "${IQCTL[@]}" status --json
	show "${IQCTL[@]}" status
}

run_demo() {
	build_lab
	start_servers
	place_call

	heading "What iqalg made of the SDP"
	compare 1 "The phone offered:" ue "The core got:" core
	echo
	compare 2 "The core answered:" core "The phone got:" ue

	heading "The call on the gateway"
	show "${IQCTL[@]}" contexts
	hang_up

	heading "Every packet arrived unchanged, and the call is released"
}

enter_lab demo-sip "$@"
run_demo
