"""The framings of AMR that GStreamer lacks, rewritten to and from the octet-aligned one as text."""

from typing import NamedTuple

from .rtp import AMR_WB_BITS, NO_DATA

SID = {8000: 8, 16000: 9}
BIT_COUNTS = {8000: {**dict(enumerate([95, 103, 118, 134, 148, 159, 204, 244, 39])), NO_DATA: 0},
              16000: AMR_WB_BITS}


class Frame(NamedTuple):
    type: int
    bits: str


def bits_of(data):
    return "".join(f"{byte:08b}" for byte in data)


def bytes_of(bits):
    return bytes(int(bits[at:at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8))


class Listed(NamedTuple):
    """A request, a table of contents, and the frames. Every frame is marked as good."""
    no_request: str
    entry: str
    follows_at: int
    type_at: int
    padding: int

    def padded(self, bits):
        return bits + "0" * (-len(bits) % self.padding)

    def pack(self, frames, clock_hz):
        entries = (self.entry.format(follows=int(number < len(frames)), type=frame.type)
                   for number, frame in enumerate(frames, 1))
        return bytes_of("".join([self.no_request, *entries,
                                 *(self.padded(frame.bits) for frame in frames)]))

    def unpack(self, payload, clock_hz):
        bits, types, frames = bits_of(payload)[len(self.no_request):], [], []
        follows = True
        while follows:
            follows = int(bits[self.follows_at])
            types.append(int(bits[self.type_at:self.type_at + 4], 2))
            entry = self.entry.format(follows=follows, type=types[-1])
            assert bits.startswith(entry)
            bits = bits[len(entry):]
        for type in types:
            count = BIT_COUNTS[clock_hz][type]
            assert len(bits) >= count
            frames.append(Frame(type, bits[:count]))
            bits = bits[len(self.padded(frames[-1].bits)):]
        assert "1" not in bits
        return frames


OCTET_ALIGNED = Listed("11110000", "{follows}{type:04b}100", 0, 1, 8)  # RFC 4867 4.4
BANDWIDTH_EFFICIENT = Listed("1111", "{follows}{type:04b}1", 0, 1, 1)  # RFC 4867 4.3
EVS_HEADER_FULL = Listed("11111111", "0{follows}11{type:04b}", 1, 4, 8)  # TS 26.445 A.2.2


class EvsCompact:
    """TS 26.445 A.2.1.2, for AMR-WB IO. A SID has no compact form."""

    def pack(self, frames, clock_hz):
        [frame] = frames
        if frame.type == SID[clock_hz]:
            return EVS_HEADER_FULL.pack(frames, clock_hz)
        return bytes_of("111" + frame.bits[1:] + frame.bits[0])

    def unpack(self, payload, clock_hz):
        if len(payload) == 7:
            return EVS_HEADER_FULL.unpack(payload, clock_hz)
        type = [(3 + count + 7) // 8 for count in AMR_WB_BITS.values()].index(len(payload))
        bits = bits_of(payload)[3:3 + AMR_WB_BITS[type]]
        return [Frame(type, bits[-1] + bits[:-1])]


EVS_COMPACT = EvsCompact()
