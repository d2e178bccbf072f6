#!/bin/bash
# Unpacks Debian's stock kernel, without installing it, as FOLDER/vmlinuz and FOLDER/lib/modules.
# Usage: fetch-kernel.sh FOLDER
set -euo pipefail
PATH=$PATH:/usr/sbin

package=$(apt-cache depends linux-image-amd64 | awk '$1 == "Depends:" { print $2; exit }') || true
if [[ $package != linux-image-6.1.* ]]; then
	echo "$0: apt offers '$package' as linux-image-amd64, not a 6.1 kernel;" \
		"use Debian 12 and run 'apt-get update'" >&2
	exit 1
fi
release=${package#linux-image-}

mkdir -p "$1"
cd "$1"
rm -rf boot lib ./*.deb
echo "Fetching $package"
apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package"
dpkg-deb --fsys-tarfile ./*.deb | tar --extract --touch ./boot ./lib/modules
rm ./*.deb
depmod --basedir . "$release"
cp "boot/vmlinuz-$release" vmlinuz
