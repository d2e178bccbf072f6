#!/bin/bash
# Packs init.sh, BusyBox and the modules that reach the host's files into FOLDER/initrd.
# Usage: make-initrd.sh FOLDER, which fetch-kernel.sh has filled
set -euo pipefail
PATH=$PATH:/usr/sbin

folder=$(realpath "$1")
release=$(basename "$folder"/lib/modules/*)
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

mkdir "$tree"/{bin,modules}
cp /bin/busybox "$tree/bin"
cp "$(dirname "$0")/init.sh" "$tree/init"
modprobe --dirname "$folder" --set-version "$release" --show-depends \
	--all virtio_pci 9pnet_virtio 9p overlay |
	awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
	while read -r module; do
		cp "$module" "$tree/modules"
		basename "$module" >>"$tree/modules/order"
	done
(cd "$tree" && find . | cpio --create --format=newc --owner=0:0 --quiet) >"$folder/initrd"
