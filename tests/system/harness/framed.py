"""A real TCP socket with the frames of RFC 4571, and the face of a UdpSocket."""

import select
import socket
import struct

from .udp import OPTIONS, Datagram, Endpoint, family_of
from .wait import PATIENCE_S, wait_until


def frame(payload):
    return struct.pack("!H", len(payload)) + payload


def tcp_socket(namespace, address, receive_bytes=None):
    made = namespace.socket(OPTIONS[family_of(address)].family, socket.SOCK_STREAM)
    made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if receive_bytes:
        made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
    made.bind((address, 0))
    return made


class FramedSocket:
    def __init__(self, connected):
        self.socket = connected
        self.socket.settimeout(PATIENCE_S)
        self.endpoint = Endpoint(*connected.getsockname()[:2])
        self._peer = Endpoint(*connected.getpeername()[:2])

    @classmethod
    def connect(cls, namespace, address, destination, **options):
        """The gateway's reply may be a moment ahead of its listener."""
        def attempt():
            made = tcp_socket(namespace, address, **options)
            return made.connect_ex(destination) == 0 and made
        return cls(wait_until(attempt, f"{destination} to accept"))

    def send(self, payload, destination=None):
        self.socket.sendall(frame(payload))

    def _read(self, count):
        data = b""
        while len(data) < count:
            more = self.socket.recv(count - len(data))
            assert more, "the gateway closed the connection"
            data += more
        return data

    def receive(self):
        return Datagram(self._read(*struct.unpack("!H", self._read(2))), self._peer, None, None)

    def is_readable(self, timeout_s=0):
        return bool(select.select([self.socket], [], [], timeout_s)[0])

    def drain(self):
        datagrams = []
        while self.is_readable():
            datagrams.append(self.receive())
        return datagrams

    def assert_closed(self):
        try:
            assert self.socket.recv(1) == b""
        except ConnectionResetError:
            pass
