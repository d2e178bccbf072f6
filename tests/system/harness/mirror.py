"""A plain RTP peer that sends back what it gets as a source of its own, and can decode it."""

import contextlib
import itertools
import select
import socket
import struct
import threading

import av
from aiortc.codecs.vpx import vp8_depayload
from aiortc.rtp import RtpPacket

SSRC_MASK = 0x55555555
FIRST_SEQUENCE_NUMBER = 0xFFFF - 5  # so that SRTP towards the phone soon rolls over


class Mirror:
    def __init__(self, phone):
        self.phone = phone
        self.packets = []
        self.rtcp_count = 0
        self._offsets = {}  # of the sequence numbers, by SSRC
        self._closing, self._closed = socket.socketpair()
        self._thread = threading.Thread(target=self._reflect, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.close()
        self._thread.join()
        self._closed.close()

    def _reflect(self):
        turns = {self.phone.rtp: self._turn_rtp, self.phone.rtcp: self._turn_rtcp}
        while self._closed not in (ready := select.select([*turns, self._closed], [], [])[0]):
            for own in ready:
                datagram = own.receive()
                own.send(turns[own](datagram.payload), datagram.source)

    def _turn_rtp(self, payload):
        self.packets.append(payload)
        start, number, timestamp, ssrc = struct.unpack_from("!HHII", payload)
        number += self._offsets.setdefault(ssrc, FIRST_SEQUENCE_NUMBER - number)
        header = struct.pack("!HHII", start, number & 0xFFFF, timestamp, ssrc ^ SSRC_MASK)
        return header + payload[len(header):]

    def _turn_rtcp(self, payload):
        """With the two sources swapped, a request for a key frame reaches the real encoder."""
        self.rtcp_count += 1
        words = (word ^ SSRC_MASK if {word, word ^ SSRC_MASK} & self._offsets.keys() else word
                 for word, in struct.iter_unpack("!I", payload))
        return b"".join(struct.pack("!I", word) for word in words)

    def decode(self, codec):
        """The frames that FFmpeg's `opus` or `vp8` decoder makes of all that has arrived."""
        decoder = av.CodecContext.create(codec, "r")
        depayload = vp8_depayload if codec == "vp8" else bytes
        packets = (packet for packet in map(RtpPacket.parse, self.packets[:]) if packet.payload)
        frames = []
        for _, parts in itertools.groupby(packets, key=lambda packet: packet.timestamp):
            # Until the first key frame, and in a last frame that is still on its way.
            with contextlib.suppress(av.InvalidDataError):
                frames += decoder.decode(av.Packet(b"".join(depayload(part.payload)
                                                            for part in parts)))
        return frames
