"""Packets that no UDP socket would send, and the ICMP errors that answer them."""

import socket
import struct
from ipaddress import ip_address
from typing import NamedTuple

from .udp import OPTIONS, family_of
from .wait import PATIENCE_S

UDP, FRAGMENT = 17, 44
IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, NEVER_DF, ALWAYS_DF = 10, 23, 0, 3
IP_RECVERR, IPV6_RECVERR = 11, 25


def checksum(data):
    return 0xFFFF - int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF


def udp(source, destination, payload, with_checksum=True):
    length = 8 + len(payload)
    header = struct.pack("!HHH", source.port, destination.port, length)
    pseudo_header = (ip_address(source.address).packed + ip_address(destination.address).packed
                     + struct.pack("!HH", UDP, length))
    value = checksum(pseudo_header + header + payload) if with_checksum else 0
    return header + struct.pack("!H", value) + payload


class RawSender:
    """Sends IP packets of its own making, as if they came from a flow's socket."""

    def __init__(self, namespace, flow):
        self.source, self.destination = flow.socket.endpoint, flow.gateway_endpoint
        self._family = family_of(self.source.address)
        self._socket = namespace.socket(OPTIONS[self._family].family, socket.SOCK_RAW,
                                        socket.IPPROTO_RAW)

    def udp(self, payload, **options):
        return udp(self.source, self.destination, payload, **options)

    def send(self, body, options=b"", protocol=UDP, fragment_field=0, identification=1):
        """`options` are extension headers in IPv6. The kernel fills in IPv4's checksum."""
        addresses = b"".join(ip_address(end.address).packed
                             for end in (self.source, self.destination))
        length = len(options + body)
        if self._family == 4:
            header = struct.pack("!BBHHHBBH", 0x45 + len(options) // 4, 0, 20 + length,
                                 identification, fragment_field, 64, protocol, 0)
        else:
            header = struct.pack("!IHBB", 6 << 28, length, protocol, 64)
        self._socket.sendto(header + addresses + options + body, (self.destination.address, 0))

    def send_fragment(self, datagram, start, end, identification=1):
        more = end < len(datagram)
        if self._family == 4:
            self.send(datagram[start:end], fragment_field=more << 13 | start // 8,
                      identification=identification)
        else:
            self.send(datagram[start:end], struct.pack("!BxHI", UDP, start | more, identification),
                      FRAGMENT)


def set_dont_fragment(flow, wanted):
    """With DF the socket also ignores any path MTU that it has learnt."""
    family = family_of(flow.socket.endpoint.address)
    name = IP_MTU_DISCOVER if family == 4 else IPV6_MTU_DISCOVER
    flow.socket.socket.setsockopt(OPTIONS[family].level, name, ALWAYS_DF if wanted else NEVER_DF)


class IcmpError(NamedTuple):
    type: int
    code: int
    detail: int  # the MTU or the pointer


class IcmpErrors:
    """The errors that the sender's kernel has checked and matched to a flow's socket."""

    def __init__(self, flow):
        self._socket = flow.socket
        family = family_of(flow.socket.endpoint.address)
        name = IP_RECVERR if family == 4 else IPV6_RECVERR
        flow.socket.socket.setsockopt(OPTIONS[family].level, name, 1)

    def receive(self):
        assert self._socket.is_readable(PATIENCE_S), "no ICMP error arrived"
        _, extras, _, _ = self._socket.socket.recvmsg(2048, 512, socket.MSG_ERRQUEUE)
        error = next(data for _, kind, data in extras if kind in (IP_RECVERR, IPV6_RECVERR))
        return IcmpError(*struct.unpack_from("=5xBBxI", error))
