"""Real UDP sockets. What one receives has passed the kernel's length and checksum checks."""

import select
import socket
import sys
from typing import NamedTuple

from .wait import PATIENCE_S

IP_RECVTTL = 12
SO_RCVBUFFORCE = 33
RECEIVE_BUFFER_BYTES = 16 << 20


class Options(NamedTuple):
    family: int
    level: int
    send_ttl: int
    send_tos: int
    receive_ttl: int
    receive_tos: int
    received_ttl: int


OPTIONS = {
    4: Options(socket.AF_INET, socket.IPPROTO_IP, socket.IP_TTL, socket.IP_TOS,
               IP_RECVTTL, socket.IP_RECVTOS, socket.IP_TTL),
    6: Options(socket.AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, socket.IPV6_TCLASS,
               socket.IPV6_RECVHOPLIMIT, socket.IPV6_RECVTCLASS, socket.IPV6_HOPLIMIT),
}


def family_of(address):
    return 6 if ":" in address else 4


class Endpoint(NamedTuple):
    address: str
    port: int

    def __str__(self):
        host = f"[{self.address}]" if family_of(self.address) == 6 else self.address
        return f"{host}:{self.port}"

    def next_port(self):
        return Endpoint(self.address, self.port + 1)


class Datagram(NamedTuple):
    payload: bytes
    source: Endpoint
    ttl: int
    tos: int


class UdpSocket:
    def __init__(self, address, port):
        self._options = options = OPTIONS[family_of(address)]
        self.socket = socket.socket(options.family, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
        self.socket.setsockopt(options.level, options.receive_ttl, 1)
        self.socket.setsockopt(options.level, options.receive_tos, 1)
        self.socket.bind((address, port))
        self.endpoint = Endpoint(*self.socket.getsockname()[:2])

    def close(self):
        self.socket.close()

    def fileno(self):
        return self.socket.fileno()

    def send(self, payload, destination, ttl=64, tos=0):
        self.socket.setsockopt(self._options.level, self._options.send_ttl, ttl)
        self.socket.setsockopt(self._options.level, self._options.send_tos, tos)
        self.socket.sendto(payload, destination)

    def is_readable(self, timeout_s=0):
        poller = select.poll()
        poller.register(self, select.POLLIN)
        return bool(poller.poll(1000 * timeout_s))

    def receive(self):
        assert self.is_readable(PATIENCE_S), f"nothing arrived at {self.endpoint}"
        payload, extras, _, source = self.socket.recvmsg(65536, 256)
        values = {kind: int.from_bytes(data, sys.byteorder) for _, kind, data in extras}
        return Datagram(payload, Endpoint(*source[:2]),
                        values[self._options.received_ttl], values[self._options.send_tos])

    def drain(self):
        """Everything that has arrived so far."""
        datagrams = []
        while self.is_readable():
            datagrams.append(self.receive())
        return datagrams
