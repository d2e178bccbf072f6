"""Reads the RTP packets of a capture in the classic pcap format, with IPv4 over Ethernet."""

import struct
from pathlib import Path
from typing import NamedTuple

FILE_HEADER = struct.Struct("<I16xI")
RECORD_HEADER = struct.Struct("<III4x")
MAGIC_MICROSECONDS, LINK_ETHERNET = 0xA1B2C3D4, 1
ETHERNET_BYTES, UDP_BYTES, RTP_BYTES = 14, 8, 12


class Packet(NamedTuple):
    time_s: float  # since the first packet
    rtp: bytes


def udp_payload(frame: bytes) -> bytes:
    start = ETHERNET_BYTES + 4 * (frame[ETHERNET_BYTES] & 0x0F)
    length = int.from_bytes(frame[start + 4:start + 6], "big")
    return frame[start + UDP_BYTES:start + length]


def read_capture(path: Path) -> list[Packet]:
    data = path.read_bytes()
    if FILE_HEADER.unpack_from(data) != (MAGIC_MICROSECONDS, LINK_ETHERNET):
        raise ValueError(f"{path} is not a little-endian pcap file of Ethernet frames")
    packets = []
    offset = FILE_HEADER.size
    while offset < len(data):
        seconds, microseconds, length = RECORD_HEADER.unpack_from(data, offset)
        start = offset + RECORD_HEADER.size
        offset = start + length
        packets.append(Packet(seconds + microseconds / 1e6, udp_payload(data[start:offset])))
    return [Packet(packet.time_s - packets[0].time_s, packet.rtp) for packet in packets]


def loudness(rtp: bytes) -> int:
    """The highest G.711 A-law segment in the packet: 0 to 7, in steps of 6 dB."""
    return max((sample ^ 0x55) >> 4 & 7 for sample in rtp[RTP_BYTES:])
