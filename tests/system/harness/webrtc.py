"""What an eP-CSCF does for a WebRTC phone: one H.248 stream an m= line, and no BUNDLE."""

import itertools
import re
from typing import NamedTuple

from .calls import Calls, joined, local, local_control, remote, stream
from .ice import ICE_REQUESTS
from .mirror import Mirror
from .udp import Endpoint
from .wait import wait_until

TRANSPORT_LINE = re.compile(r"a=(ice-ufrag|ice-pwd|candidate|fingerprint|setup|rtcp-mux|tls-id"
                            r"|sctp-port|max-message-size)\b")
ENOUGH = {"samples": 24000, "energy": 0.001, "frames": 10}


class Format(NamedTuple):
    kind: str
    payload_type: int
    encoding: str

    def options(self, protocol, lines=()):
        """For local() and remote()."""
        feedback = [f"a=rtcp-fb:{self.payload_type} nack pli"] if self.kind == "video" else []
        return {"media": f"{self.kind} {{port}} {protocol} {self.payload_type}",
                "lines": [f"a=rtpmap:{self.payload_type} {self.encoding}", *feedback, *lines]}

    def protected(self, lines):
        return self.options("UDP/TLS/RTP/SAVPF", lines)


OPUS, VP8 = Format("audio", 111, "opus/48000/2"), Format("video", 96, "VP8/90000")


def move_phone(lab, host):
    """Leaves the access network with one IPv4 address, as a phone that has changed networks."""
    lab.access.far.ip("address flush dev eth0 to 0.0.0.0/0",
                      f"address add {lab.access.address(4, host)}/24 dev eth0")


def sections(description):
    return re.split(r"(?m)^(?=m=)", description)[1:]


def offered(wanted, section):
    """The format with the payload type that the phone gave it."""
    found = re.search(rf"a=rtpmap:(\d+) {wanted.encoding}", section)
    return wanted._replace(payload_type=int(found[1]))


def remote_of(format, section):
    endpoint = Endpoint(re.search(r"c=IN IP. (\S+)", section)[1], int(section.split()[1]))
    return remote(endpoint, **format.protected(filter(TRANSPORT_LINE.match, section.splitlines())))


def streams(descriptor_lists):
    numbered = enumerate(descriptor_lists, 1)
    return f"M{{{joined(*(stream(*parts, number=number) for number, parts in numbered))}}}"


def session_of(descriptions, version=1):
    """The gateway's Locals, joined into the description that the phone gets."""
    lines = ["v=0", f"o=- 1 {version} IN IP4 0.0.0.0", "s=-", "t=0 0"]
    lines += {"a=ice-lite"} & set(descriptions[0].lines)
    for index, sdp in enumerate(descriptions):
        lines += [f"{letter}={' '.join(sdp.fields(letter))}" for letter in "mc"]
        lines += [line for line in sdp.lines if line[0] == "a" and line != "a=ice-lite"]
        lines += [f"a=mid:{index}", "a=sendrecv", "a=end-of-candidates"]
    return "\r\n".join(lines) + "\r\n"


class WebRtcCall:
    """A context between a phone on the access side and a Mirror for each stream in the core."""

    def __init__(self, lab, controller, formats=(OPUS, VP8), core_formats=None,
                 ice_requests=ICE_REQUESTS):
        self._ice_requests = ice_requests
        self._controller, self.formats, self._core_formats = controller, formats, core_formats
        calls = Calls(lab, controller)
        self.mirrors = [Mirror(calls.phone(lab.core, 4)) for _ in formats]
        self.context = self.termination = self.locals = None
        self._versions = itertools.count(1)

    def close(self):
        for mirror in self.mirrors:
            mirror.close()

    def offer(self, descriptors=""):
        return self._describe("actpass", [None] * len(self.formats), descriptors)

    def accept(self, answer, descriptors=""):
        self.modify(streams([remote_of(*pair)] for pair in zip(self.formats, sections(answer))),
                    descriptors)

    def answer(self, offer, setup="passive", descriptors=""):
        """A further offer is taken as an ICE restart."""
        self.formats = [offered(*pair) for pair in zip(self.formats, sections(offer))]
        return self._describe(setup, map(remote_of, self.formats, sections(offer)), descriptors)

    def modify(self, *descriptors):
        return self._controller.call(
            f"C={self.context}{{MF={self.termination}{{{joined(*descriptors)}}}}}")

    def _describe(self, setup, remotes, descriptors):
        lines = [*self._ice_requests, "a=fingerprint:sha-256 $", f"a=setup:{setup}", "a=rtcp-mux"]
        control = local_control("ipdc/realm=access", "mgastuns/astuns=ON")
        media = streams([control, local(**format.protected(lines)), far]
                        for format, far in zip(self.formats, remotes))
        reply = self.modify(media, descriptors) if self.context else self._add(media, descriptors)
        self.locals = [reply.stream(index + 1).local for index in range(len(self.formats))]
        return self._session()

    def _add(self, *descriptors):
        reply = self._controller.call(f"C=${{A=ip/$/$/${{{joined(*descriptors)}}}}}")
        self.context, self.termination = reply.context, reply.termination
        core = streams([local_control("ipdc/realm=core"), local(**format.options("RTP/AVPF")),
                        remote(mirror.phone.rtp.endpoint, **format.options("RTP/AVPF"))]
                       for format, mirror in zip(self._core_formats or self.formats, self.mirrors))
        self._controller.call(f"C={self.context}{{A=ip/$/$/${{{core}}}}}")
        return reply

    def _session(self):
        return session_of(self.locals, next(self._versions))


def assert_browser_decodes_more(browser):
    before = browser.decoded()

    def has_enough():
        now = browser.decoded()
        return all(now[name] - before[name] >= amount for name, amount in ENOUGH.items())
    wait_until(has_enough, f"Chromium to decode sound and pictures beyond {before}")


def assert_core_decodes(call):
    audio, video = call.mirrors
    assert any(any(bytes(frame.planes[0])) for frame in audio.decode("opus"))
    pictures = video.decode("vp8")
    assert len(pictures) >= ENOUGH["frames"]
    assert pictures[-1].width * 3 == pictures[-1].height * 4
    wait_until(lambda: video.rtcp_count, "RTCP on its own port in the core")
