#!/bin/bash
# Installs the missing Debian packages of the named lists in tools/packages/.
set -euo pipefail

missing=()
for list in "$@"; do
	while read -r package; do
		status=$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null || true)
		[[ $status == installed ]] || missing+=("$package")
	done <"$(dirname "$0")/packages/$list.txt"
done
((${#missing[@]})) || exit 0

echo "Installing ${missing[*]}"
apt-get -qq update
DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 install \
	--no-install-recommends "${missing[@]}" >/dev/null
