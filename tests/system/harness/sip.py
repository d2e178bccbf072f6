"""Kamailio as the P-CSCF, and SIPp as the parties, with the files of the demo."""

import contextlib
import re
import struct
from typing import NamedTuple

from .gateway import REPOSITORY
from .lab import GATEWAY, GATEWAY_SECOND, PHONE
from .peer_program import PeerProgram, kamailio_command
from .udp import Endpoint
from .voices import TICK_S
from .wait import PATIENCE_S, wait_until

DEMO = REPOSITORY / "tools/demo"
SIP_PORT, SIPP_MEDIA_PORT = 5060, 6000
FIRST_MEDIA_PORT, PORTS_PER_CALL = SIPP_MEDIA_PORT + 10, 4  # [auto_media_port+10]
TRACED = re.compile(r"UDP message (sent|received) .*?\n\n(.*?)(?=\n-{40}|\Z)", re.DOTALL)


def wait_until_bound(program, namespace, endpoint):
    def is_bound():
        assert program.process.poll() is None, program.output.decode()
        return f"{endpoint} " in namespace.run("ss", "-lun")
    wait_until(is_bound, f"a socket on {endpoint}")


def proxy_on(segment, family):
    return Endpoint(segment.address(family, GATEWAY), SIP_PORT)


def endless(voice):
    """The recording as RTP packets, repeated for as long as a test can last."""
    payloads = [packet[12:] for packet in voice.packets()]
    return [voice.header(tick, tick) + payloads[tick % len(payloads)]
            for tick in range(round(3 * PATIENCE_S / TICK_S))]


def capture_of(packets):
    """A pcap file with a packet every tick. SIPp replaces the addresses and ports."""
    records = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)]
    for tick, rtp in enumerate(packets):
        frame = struct.pack("!12xHBxH4xBB10x4xH2x", 0x0800, 0x45, 28 + len(rtp), 64, 17,
                            8 + len(rtp)) + rtp
        seconds, microseconds = divmod(round(tick * TICK_S * 1e6), 10**6)
        records.append(struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame)
    return b"".join(records)


class Message(NamedTuple):
    sent: bool
    text: str

    @property
    def call_id(self):
        return re.search(r"(?m)^Call-ID: *(\S+)", self.text)[1]

    @property
    def sdp(self):
        return self.text.partition("\n\n")[2].strip()

    @property
    def media(self):
        return Endpoint(re.findall(r"(?m)^c=IN IP. (\S+)", self.sdp)[-1],
                        int(re.search(r"(?m)^m=audio (\d+)", self.sdp)[1]))


class Party(PeerProgram):
    """SIPp signals and speaks. What is said to it arrives at a socket for each call."""

    def __init__(self, segment, family, folder, scenario, voice, *options, calls=1):
        address = segment.address(family, PHONE)
        self.endpoint, self.voice, self.speech = Endpoint(address, SIP_PORT), voice, endless(voice)
        ports = range(FIRST_MEDIA_PORT, FIRST_MEDIA_PORT + PORTS_PER_CALL * calls, PORTS_PER_CALL)
        self._ears = {port: segment.socket(family, PHONE, port) for port in ports}
        self._finger, self._trace = segment.socket(family), folder / "messages"
        folder.mkdir()
        self._trace.touch()
        (folder / "scenario.xml").write_text(scenario)
        (folder / "speech.pcap").write_bytes(capture_of(self.speech))
        super().__init__(
            segment.far, "env", f"--chdir={folder}", "sipp", "-sf", "scenario.xml", "-nostdin",
            "-i", address, "-p", SIP_PORT, "-mi", address, "-mp", SIPP_MEDIA_PORT, "-m", calls,
            "-ci", "127.0.0.1", "-trace_msg", "-message_file", self._trace,
            "-key", "payload_type", voice.payload_type, "-key", "rtpmap", voice.rtpmap, *options)

    def close(self):
        super().close()
        print(self._trace.read_text()[-8000:])

    def messages(self, start="", sent=False):
        """Without repeats."""
        found = (Message(way == "sent", text.strip() + "\n\n")
                 for way, text in TRACED.findall(self._trace.read_text()))
        return [message for message in dict.fromkeys(found)
                if message.sent == sent and message.text.startswith(start)]

    def description(self, call_id, sent=False):
        """The call's latest message with SDP."""
        return [message for message in self.messages(sent=sent)
                if message.sdp and message.call_id == call_id][-1]

    def ear(self, call_id):
        return self._ears[self.description(call_id, sent=True).media.port]

    def wait_for(self, start, count=1, sent=False):
        return wait_until(lambda: self.messages(start, sent)[count - 1:], f"{start} {count}")[0]

    def press(self, button, call_id, subject="-"):
        lines = [f"{button} sip:sipp SIP/2.0", f"Call-ID: {call_id}", f"CSeq: 1 {button}",
                 "To: <sip:sipp>", f"Subject: {subject}", "Content-Length: 0", "", ""]
        self._finger.send("\r\n".join(lines).encode(), self.endpoint)

    def assert_all_calls_succeeded(self):
        wait_until(lambda: self.process.poll() is not None, "SIPp to end")
        assert self.process.returncode == 0


class Network:
    """Kamailio on the gateway's host, and the parties that it starts."""

    def __init__(self, lab, folder, stack):
        self._lab, self._folder, self._stack = lab, folder, stack
        # Kamailio sends only from the address that the kernel would choose.
        lab.gateway.ip(f"address del {lab.access.address(6, GATEWAY_SECOND)}/64 dev access0")
        self.kamailio = self._own(PeerProgram(lab.gateway,
                                              *kamailio_command(DEMO / "kamailio.cfg", folder)))
        wait_until_bound(self.kamailio, lab.gateway, proxy_on(lab.core, 4))

    def _own(self, program):
        return self._stack.enter_context(contextlib.closing(program))

    def callee(self, segment, voice, *options, family=4, calls=1):
        callee = self._own(Party(segment, family, self._folder / "callee",
                                 (DEMO / "callee.xml").read_text(), voice, *options, calls=calls))
        wait_until_bound(callee, segment.far, callee.endpoint)
        return callee

    def caller(self, segment, voice, callee, *options, family=4, calls=1, proxy=None, offer=None):
        """With `offer` it only signals, for a phone that has no SIP of its own."""
        scenario = (DEMO / "caller.xml").read_text()
        if offer:
            scenario = re.sub(r"(?s)v=0.*?a=sendrecv", lambda _: offer, scenario, count=1)
            scenario = re.sub(r".*play_pcap_audio.*", "", scenario)
        return self._own(Party(segment, family, self._folder / "caller", scenario, voice, *options,
                               "-key", "callee", callee.endpoint,
                               proxy or proxy_on(segment, family), calls=calls))
