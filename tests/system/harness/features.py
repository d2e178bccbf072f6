"""Kernel features that not every host has. `make test-vm` boots a kernel with all of them."""

import contextlib
import functools
import socket
import subprocess

from .namespace import Namespace

LINK_PROBES = {
    "802.1Q": "link add name trunk type veth\nlink add link trunk name probe type vlan id 1",
    "bonding": "link add name probe type bond",
    "VRF": "link add name probe type vrf table 1",
}

# Where the kernel refuses program extensions, libxdp attaches the program without a dispatcher.
DISPATCHER_PROBE = """mount -t bpf bpf /sys/fs/bpf && ip link add name probe type veth &&
                      xdp-filter load probe && ip link show probe | grep -q xdp_dispatcher"""


@functools.cache
def kernel_has(feature):
    if feature == "SCTP":
        with contextlib.suppress(OSError):
            socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
            return True
        return False
    with contextlib.closing(Namespace()) as scratch:
        if feature == "freplace":
            return subprocess.run(scratch.command("unshare", "--mount", "sh", "-c",
                                                  DISPATCHER_PROBE),
                                  capture_output=True).returncode == 0
        return subprocess.run(scratch.command("ip", "-batch", "-"), text=True, capture_output=True,
                              input=LINK_PROBES[feature] + "\n").returncode == 0
