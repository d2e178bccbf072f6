#!/bin/sh
# Passes keepalived's decision to iqgate. Usage: iqgate-role.sh SOCKET promote|demote|check
#
# `check` repeats the last decision, so an agent that was restarting when it was made still learns
# it. It fails if the agent does not answer, or cannot obey.
set -eu

socket=$1
decision=$socket.role

mkdir -p "$(dirname "$socket")"
if [ "$2" != check ]; then
	echo "$2" >"$decision.$$"
	mv "$decision.$$" "$decision"
fi

# One at a time, so that an older decision cannot overtake a newer one.
exec 9>"$socket.lock"
flock 9
exec iqctl --socket "$socket" "$(cat "$decision" 2>/dev/null || echo status)" >/dev/null
