"""Media as a phone sees it: a socket, and the gateway's port that it talks to."""

import itertools
import struct

SERIALS = itertools.count(1)


def rtp_packet(size=172):
    """No two are equal, so a packet that arrives is the one that was sent."""
    serial = next(SERIALS)
    header = struct.pack("!BBHII", 0x80, 8, serial & 0xFFFF, 160 * serial & 0xFFFFFFFF, 0x1234ABCD)
    return header.ljust(size, b"\xd5")


def rtcp_packet(size=28):
    """A sender report."""
    header = struct.pack("!BBHIQ", 0x80, 200, size // 4 - 1, 0x1234ABCD, next(SERIALS))
    return header.ljust(size, b"\0")


class Flow:
    def __init__(self, socket, gateway_endpoint, make_packet):
        self.socket, self.gateway_endpoint, self.make_packet = socket, gateway_endpoint, make_packet

    def through(self, socket):
        """The same port of the gateway, as seen from another socket."""
        return Flow(socket, self.gateway_endpoint, self.make_packet)

    def send(self, payload=None, **header):
        payload = self.make_packet() if payload is None else payload
        self.socket.send(payload, self.gateway_endpoint, **header)
        return payload

    def receive(self):
        datagram = self.socket.receive()
        assert datagram.source == self.gateway_endpoint
        return datagram


def relay(sender, receiver, payload=None, **header):
    """Sends a packet, which must be the next to arrive, from the receiver's own gateway port."""
    payload = sender.send(payload, **header)
    datagram = receiver.receive()
    assert datagram.payload == payload
    return datagram


def assert_two_way(one, other):
    relay(one, other)
    relay(other, one)


def assert_dropped(gateway, sender, receiver, reason, count=1):
    with gateway.dropping(**{reason: count}):
        for _ in range(count):
            sender.send()
    assert receiver.socket.drain() == []
