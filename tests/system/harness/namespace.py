"""A network namespace without a name: it ends with the test run, however that ends."""

import contextlib
import fcntl
import json
import os
import socket
import struct
import subprocess
from pathlib import Path

from . import kernel
from .udp import UdpSocket
from .wait import PATIENCE_S, wait_until

ETH_P_ALL = 3
SIOCGIFFLAGS, SIOCSIFFLAGS = 0x8913, 0x8914
IFF_UP, IFF_RUNNING = 0x1, 0x40
IFREQ = struct.Struct("16sH22x")


def open_current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def coming_back():
    home = open_current()
    try:
        yield
    finally:
        kernel.call("setns", home, kernel.CLONE_NEWNET)
        os.close(home)


def run(*command, input=None):
    """Runs a command that must succeed, and returns its output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, input=input, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, f"{' '.join(words)}: {done.stderr}{done.stdout}"
    return done.stdout


class Namespace:
    """Owns the sockets made in it."""

    def __init__(self):
        with coming_back():
            kernel.call("unshare", kernel.CLONE_NEWNET)
            self._descriptor = open_current()
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"
        self._sockets = []
        # A new namespace inherits the host's IPv4 settings.
        for scope in ("all", "default"):
            self.set_sysctl(f"ipv4/conf/{scope}/forwarding", 0)
            self.set_sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            self.set_sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
        self._link_flags("lo", SIOCSIFFLAGS, IFF_UP)

    def close(self):
        for owned in self._sockets:
            owned.close()
        os.close(self._descriptor)

    @contextlib.contextmanager
    def entered(self):
        """Moves the calling thread, and so the sockets and processes that it makes."""
        with coming_back():
            kernel.call("setns", self._descriptor, kernel.CLONE_NEWNET)
            yield

    def command(self, *words):
        """Not `ip netns exec`, which remounts /sys and so hides pinned maps."""
        return ["nsenter", f"--net={self.path}", *map(str, words)]

    def run(self, *words, input=None):
        with self.entered():
            return run(*words, input=input)

    def ip(self, *lines):
        self.run("ip", "-batch", "-", input="\n".join(lines) + "\n")

    def link(self, name):
        return json.loads(self.run("ip", "-json", "-details", "link", "show", "dev", name))[0]

    def wait_for_link(self, name):
        wait_until(lambda: self._link_flags(name) & IFF_RUNNING, f"{name} to come up")

    def _link_flags(self, name, request=SIOCGIFFLAGS, flags=0):
        """Not `ip`: under emulation, starting processes is most of the cost of a test."""
        with self.entered(), socket.socket(type=socket.SOCK_DGRAM) as handle:
            answer = fcntl.ioctl(handle, request, IFREQ.pack(name.encode(), flags))
        return IFREQ.unpack(answer)[1]

    def sysctl(self, name):
        with self.entered():
            return Path("/proc/sys/net", name).read_text().strip()

    def set_sysctl(self, name, value):
        with self.entered():
            Path("/proc/sys/net", name).write_text(str(value))

    def udp_socket(self, address, port=0):
        with self.entered():
            self._sockets.append(UdpSocket(address, port))
        return self._sockets[-1]

    def socket(self, family, kind, protocol=0):
        """Any other socket, such as a raw one. Its calls give up as wait_until() does."""
        with self.entered():
            self._sockets.append(socket.socket(family, kind, protocol))
        self._sockets[-1].settimeout(PATIENCE_S)
        return self._sockets[-1]

    def packet_socket(self, interface="eth0"):
        """Sends and receives whole Ethernet frames."""
        made = self.socket(socket.AF_PACKET, socket.SOCK_RAW)
        made.bind((interface, ETH_P_ALL))
        return made
