"""Phones that speak each codec. GStreamer encodes, packs, unpacks and decodes for them.

It can neither encode G.729 nor pause in AMR-WB, so for those the libraries are called.
"""

import contextlib
import ctypes
import functools
import os
import struct
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy

from .formats import dynamic
from .framings import BANDWIDTH_EFFICIENT, EVS_COMPACT, EVS_HEADER_FULL, OCTET_ALIGNED
from .rtp import NO_DATA
from .speech import RATE_HZ, recording
from .wait import PATIENCE_S

TICK_S = 0.02
HEADER = struct.Struct("!BBHII")
SAMPLES = f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={RATE_HZ}"
CONVERT = "audioconvert ! audioresample"
TWENTY_MS = "min-ptime=20000000 max-ptime=20000000"


class Codec(NamedTuple):
    """GStreamer's name and elements for it. The packer may be a function that yields payloads."""
    encoding: str
    clock_hz: int
    packer: object
    unpacker: str
    ticks_per_packet: int = 1


class Voice(NamedTuple):
    name: str
    payload_type: int
    rtpmap: str
    codec: Codec
    fmtp: str = ""
    framing: object = None  # for AMR and EVS
    repeats: int = 0  # earlier frames that each packet carries again

    @property
    def format(self):
        return dynamic(self.payload_type, self.rtpmap,
                       self.fmtp).plus(f"a=ptime:{20 * self.codec.ticks_per_packet}")

    def header(self, number, tick, marker=False):
        return HEADER.pack(0x80, self.payload_type | marker << 7, number % 2**16,
                           tick * round(self.codec.clock_hz * TICK_S) % 2**32, 0x5EEC)

    def frames(self, packet):
        return self.framing.unpack(packet[HEADER.size:], self.codec.clock_hz)

    def schedule(self):
        """The recording as RTP packets, by their tick. Sequence number and timestamp soon wrap."""
        packets, clock_hz, history = {}, self.codec.clock_hz, []
        for index, payload in enumerate(encoded(self.codec)):
            tick = first = index * self.codec.ticks_per_packet
            if self.framing:
                history += OCTET_ALIGNED.unpack(payload, clock_hz)
                if history[-1].type == NO_DATA:
                    continue
                first = max(tick - self.repeats, 0)
                payload = self.framing.pack(history[first:], clock_hz)
            packets[tick] = self.header(len(packets) - 50, first - 90, not tick) + payload
        return packets

    def packets(self):
        return list(self.schedule().values())


def g729_payloads():
    library = ctypes.CDLL("libbcg729.so.0")
    library.initBcg729EncoderChannel.restype = ctypes.c_void_p
    encoder = ctypes.c_void_p(library.initBcg729EncoderChannel(0))
    frames, size = [ctypes.create_string_buffer(10) for _ in range(2)], ctypes.c_uint8()
    for halves in recording().reshape(-1, 2, 80):
        for samples, frame in zip(halves, frames):
            library.bcg729Encoder(encoder, samples.tobytes(), frame, ctypes.byref(size))
        yield b"".join(frames)
    library.closeBcg729EncoderChannel(encoder)


def amr_wb_payloads_with_dtx():
    library = ctypes.CDLL("libvo-amrwbenc.so.0")
    library.E_IF_init.restype = ctypes.c_void_p
    encoder, frame = ctypes.c_void_p(library.E_IF_init()), ctypes.create_string_buffer(64)
    for samples in recording().repeat(2).reshape(-1, 320):
        size = library.E_IF_encode(encoder, 2, samples.tobytes(), frame, 1)
        yield b"\xf0" + frame[:size]
    library.E_IF_exit(encoder)


NARROW = Codec("AMR", 8000, "amrnbenc band-mode=7 ! rtpamrpay", "rtpamrdepay ! amrnbdec")
WIDE = Codec("AMR-WB", 16000, "voamrwbenc band-mode=2 ! rtpamrpay", "rtpamrdepay ! amrwbdec")
WIDE_WITH_DTX = WIDE._replace(packer=amr_wb_payloads_with_dtx)
WIDE_IN_FOURS = WIDE._replace(
    packer="voamrwbenc band-mode=2 ! rndbuffersize min=132 max=132 ! rtpamrpay", ticks_per_packet=4)

PCMA = Voice("pcma", 8, "PCMA/8000", Codec(
    "PCMA", 8000, f"alawenc ! rtppcmapay {TWENTY_MS}", "rtppcmadepay ! alawdec"))
PCMU = Voice("pcmu", 0, "PCMU/8000", Codec(
    "PCMU", 8000, f"mulawenc ! rtppcmupay {TWENTY_MS}", "rtppcmudepay ! mulawdec"))
G722 = Voice("g722", 9, "G722/8000", Codec(
    "G722", 8000, f"audio/x-raw,rate=16000 ! avenc_g722 ! rtpg722pay {TWENTY_MS}",
    "rtpg722depay ! avdec_g722"))
G729 = Voice("g729", 18, "G729/8000", Codec(
    "G729", 8000, g729_payloads, "rtpg729depay ! avdec_g729"), "annexb=no")
OPUS = Voice("opus", 111, "opus/48000/2", Codec(
    "OPUS", 48000, "audio/x-raw,rate=48000 ! opusenc bitrate=32000 ! rtpopuspay",
    "rtpopusdepay ! opusdec"))
AMR = Voice("amr", 96, "AMR/8000", NARROW, "octet-align=1", OCTET_ALIGNED)
AMR_EFFICIENT = Voice("amr_efficient", 97, "AMR/8000", NARROW, "", BANDWIDTH_EFFICIENT)
AMR_WB = Voice("amr_wb", 98, "AMR-WB/16000", WIDE, "octet-align=1", OCTET_ALIGNED)
AMR_WB_EFFICIENT = Voice("amr_wb_efficient", 99, "AMR-WB/16000", WIDE, "", BANDWIDTH_EFFICIENT)
EVS_IO = Voice("evs_io", 100, "EVS/16000", WIDE, "evs-mode-switch=1", EVS_COMPACT)
EVS_IO_HEADER_FULL = Voice("evs_io_header_full", 101, "EVS/16000", WIDE,
                           "evs-mode-switch=1;hf-only=1", EVS_HEADER_FULL)


def run_pipelines(jobs):
    """Each job is its input and the elements to pass it through. One process serves them all."""
    with tempfile.TemporaryDirectory(prefix="iqgate-voices-") as name:
        words = []
        for number, (data, elements) in enumerate(jobs):
            Path(name, f"{number}.in").write_bytes(data)
            words += (f"filesrc location={number}.in ! {elements} ! "
                      f"filesink async=false location={number}.out").split()
        subprocess.run(["gst-launch-1.0", "--quiet", *words], cwd=name, check=True,
                       timeout=4 * PATIENCE_S)
        return [Path(name, f"{number}.out").read_bytes() for number in range(len(jobs))]


@functools.cache
def encoded(codec):
    """The recording, as payloads. Those of AMR are octet-aligned."""
    if callable(codec.packer):
        return list(codec.packer())
    elements = (f"rawaudioparse num-channels=1 sample-rate={RATE_HZ} ! {CONVERT} ! "
                f"{codec.packer} ! rtpstreampay")
    [stream], payloads = run_pipelines([(recording().tobytes(), elements)]), []
    while stream:
        end = 2 + int.from_bytes(stream[:2], "big")
        payloads.append(stream[2 + HEADER.size:end])
        stream = stream[end:]
    return payloads[:round(len(recording()) / RATE_HZ / TICK_S) // codec.ticks_per_packet]


def ticks_in(voice, packet):
    return len(voice.frames(packet)) if voice.framing else 1


def decoding_job(voice, packets):
    """The packets are numbered without gaps, so that each gives just its own samples."""
    codec, stream, tick = voice.codec, b"", 0
    for number, packet in enumerate(packets):
        assert packet[1] & 0x7F == voice.payload_type
        plain = voice.header(number, tick) + (
            OCTET_ALIGNED.pack(voice.frames(packet), codec.clock_hz) if voice.framing
            else packet[HEADER.size:])
        stream += len(plain).to_bytes(2, "big") + plain
        tick += ticks_in(voice, packet)
    caps = (f"application/x-rtp-stream,media=audio,encoding-name={codec.encoding},"
            f"clock-rate={codec.clock_hz},payload={voice.payload_type},octet-align=(string)1")
    return stream, f"{caps} ! rtpstreamdepay ! {codec.unpacker} ! {CONVERT} ! {SAMPLES}"


def placed_in_time(voice, packets, decoded):
    samples = numpy.frombuffer(decoded, "<i2")
    stamps = [HEADER.unpack_from(packet)[3] for packet in packets]
    starts = [(stamp - stamps[0]) % 2**32 * RATE_HZ // voice.codec.clock_hz for stamp in stamps]
    assert starts == sorted(set(starts)) and starts[-1] < 4 * PATIENCE_S * RATE_HZ
    timeline = numpy.zeros(starts[-1] + RATE_HZ // 4)
    for packet, start in zip(packets, starts):
        piece, samples = numpy.split(samples, [ticks_in(voice, packet) * round(RATE_HZ * TICK_S)])
        timeline[start:start + len(piece)] = piece
    return timeline


def hear(receptions):
    """The samples for each pair of a voice and the RTP packets that it received."""
    outputs = run_pipelines([decoding_job(*reception) for reception in receptions])
    return [placed_in_time(*reception, output) for reception, output in zip(receptions, outputs)]


@contextlib.contextmanager
def punctual(gateway):
    """Other tests must not delay this thread or the gateway, or it would look like jitter."""
    for thread in os.listdir(f"/proc/{gateway.process.pid}/task"):
        os.setpriority(os.PRIO_PROCESS, int(thread), -20)
    usual = os.getpriority(os.PRIO_PROCESS, 0)
    os.setpriority(os.PRIO_PROCESS, 0, -20)
    try:
        yield
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, usual)


def speak(scripts):
    """Sends in real time. A script is a flow, and a list of packets by the tick of 20 ms."""
    start = time.monotonic()
    for tick in range(max(max(ticks) for _, ticks in scripts) + 1):
        time.sleep(max(0, start + tick * TICK_S - time.monotonic()))
        for flow, ticks in scripts:
            for packet in ticks.get(tick, ()):
                flow.socket.socket.sendto(packet, flow.gateway_endpoint)
