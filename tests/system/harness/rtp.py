"""RTP, RTCP and AMR-WB payloads, written from the RFCs, and a phone that numbers what it says."""

import struct
from typing import NamedTuple

SSRC = 0x1234ABCD
SR, RR, SDES, BYE, APP = range(200, 205)

# RFC 4867 3.6 and TS 26.201: the bits of each AMR-WB frame type.
SID, NO_DATA, NO_REQUEST = 9, 15, 15
AMR_WB_BITS = {**dict(enumerate([132, 177, 253, 285, 317, 365, 397, 461, 477, 40])), NO_DATA: 0}


class Rtp(NamedTuple):
    type: int
    sequence: int
    timestamp: int
    payload: bytes
    ssrc: int = SSRC
    marker: bool = False

    @classmethod
    def parse(cls, data):
        first, second, sequence, timestamp, ssrc = struct.unpack_from("!BBHII", data)
        assert first == 0x80
        return cls(second & 0x7F, sequence, timestamp, data[12:], ssrc, second > 0x7F)

    def __bytes__(self):
        return struct.pack("!BBHII", 0x80, self.marker << 7 | self.type, self.sequence,
                           self.timestamp, self.ssrc) + self.payload


class Talker:
    """Sends on a flow without waiting between packets."""

    def __init__(self, flow, sequence=1000, timestamp=160_000, ssrc=SSRC):
        self.flow, self.sequence, self.timestamp, self.ssrc = flow, sequence, timestamp, ssrc

    def make(self, payload_type, payload, ticks, marker=False):
        """The next packet. `ticks` is how long it lasts."""
        packet = Rtp(payload_type, self.sequence, self.timestamp, payload, self.ssrc, marker)
        self.sequence = (self.sequence + 1) % 2**16
        self.timestamp = (self.timestamp + ticks) % 2**32
        return packet

    def say(self, *arguments, **options):
        packet = self.make(*arguments, **options)
        self.flow.send(bytes(packet))
        return packet


def hear(flow, count):
    return [Rtp.parse(flow.receive().payload) for _ in range(count)]


def rtcp(packet_type, body, count=0, ssrc=SSRC):
    return struct.pack("!BBHI", 0x80 | count, packet_type, 1 + len(body) // 4, ssrc) + body


def split_rtcp(data):
    """What follows the first word of each packet of a compound, by packet type."""
    packets = {}
    while data:
        end = 4 + 4 * int.from_bytes(data[2:4], "big")
        assert data[0] >> 6 == 2 and end <= len(data)
        packets[data[1]], data = data[4:end], data[end:]
    return packets


def amr_wb(frames, request=NO_REQUEST, octet_aligned=True):
    """RFC 4867 4.3 and 4.4. A frame is its type, its Q bit and a string of 0 and 1."""
    def padded(bits):
        return bits + "0" * (-len(bits) % 8)

    parts = [f"{request:04b}"]
    parts += [f"{index < len(frames) - 1:b}{frame_type:04b}{good:b}"
              for index, (frame_type, good, _) in enumerate(frames)]
    parts += [bits for _, _, bits in frames]
    bits = padded("".join(map(padded, parts) if octet_aligned else parts))
    return int(bits, 2).to_bytes(len(bits) // 8, "big")
