"""Erlang's controller behind a plain SCTP socket of Python's."""

import socket
import struct
from collections import namedtuple

from .controller import Controller
from .udp import SO_RCVBUFFORCE, Endpoint, family_of

SCTP_NODELAY, SCTP_RECVRCVINFO, SCTP_SOCKOPT_BINDX_ADD = 3, 32, 100
SO_SNDBUFFORCE = 32
BUFFER_BYTES = 4 << 20
PAYLOAD_PROTOCOL_OFFSET = 8  # in struct sctp_rcvinfo

Record = namedtuple("Record", "payload source")


class SctpSocket:
    """Listens on all of `addresses`, and notes the payload protocol of each message."""

    def __init__(self, namespace, addresses, port):
        family = socket.AF_INET6 if family_of(addresses[0]) == 6 else socket.AF_INET
        self.endpoint = Endpoint(addresses[0], port)
        self.payload_protocols = set()
        self.socket = namespace.socket(family, socket.SOCK_SEQPACKET, socket.IPPROTO_SCTP)
        for option in (SO_RCVBUFFORCE, SO_SNDBUFFORCE):
            self.socket.setsockopt(socket.SOL_SOCKET, option, BUFFER_BYTES)
        for option in (SCTP_NODELAY, SCTP_RECVRCVINFO):
            self.socket.setsockopt(socket.IPPROTO_SCTP, option, 1)
        self.socket.bind(self.endpoint)
        for address in addresses[1:]:
            packed = struct.pack("=H", family) + struct.pack("!H4s8x", port,
                                                             socket.inet_aton(address))
            self.socket.setsockopt(socket.IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_ADD, packed)
        self.socket.listen()

    def fileno(self):
        return self.socket.fileno()

    def send(self, payload, destination):
        self.socket.sendto(payload, destination)

    def receive(self):
        payload, flags = b"", 0
        while not flags & socket.MSG_EOR:
            part, [(_, _, info)], flags, source = self.socket.recvmsg(BUFFER_BYTES, 256)
            payload += part
        self.payload_protocols.update(struct.unpack_from("!I", info, PAYLOAD_PROTOCOL_OFFSET))
        return Record(payload, Endpoint(*source[:2]))


class SctpController(Controller):
    def __init__(self, erlang, namespace, addresses=("127.0.0.2",)):
        self._addresses = addresses
        super().__init__(erlang, namespace, addresses[0])

    def _open_socket(self, address, port):
        self.transport = SctpSocket(self._namespace, self._addresses, port)
        return self.transport

    def close(self):
        super().close()
        self.transport.socket.close()
