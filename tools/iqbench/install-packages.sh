#!/bin/bash
# Installs what `make bench` needs. Debian would start rtpengine as a service, now and at each boot;
# this prevents both. An rtpengine that was already installed is left as it is.
set -euo pipefail

tools=$(dirname "$0")/..
policy=/usr/sbin/policy-rc.d

"$tools/install-packages.sh" build
if [[ -e /etc/init.d/rtpengine-daemon ]]; then
	exec "$tools/install-packages.sh" bench
fi

if [[ ! -e $policy ]]; then
	trap 'rm -f "$policy"' EXIT
	printf '#!/bin/sh\nexit 101\n' >"$policy"
	chmod +x "$policy"
fi
"$tools/install-packages.sh" bench
update-rc.d rtpengine-daemon disable
invoke-rc.d --quiet --force rtpengine-daemon stop >/dev/null
