"""Audio formats as SDP, and calls whose two sides have different ones."""

from typing import NamedTuple

from .calls import local, media, remote


class Format(NamedTuple):
    types: str
    lines: tuple = ()

    def plus(self, *lines):
        return self._replace(lines=self.lines + lines)

    def with_events(self, payload_type, clock_hz):
        return Format(f"{self.types} {payload_type}",
                      (*self.lines, f"a=rtpmap:{payload_type} telephone-event/{clock_hz}"))

    def line(self, protocol="RTP/AVP"):
        return f"audio {{port}} {protocol} {self.types}"

    def options(self, protocol="RTP/AVP"):
        """For Calls.add()."""
        return {"line": self.line(protocol), "attributes": self.lines}

    def descriptor(self, leg):
        """For a Modify that leaves the addresses of an IPv4 leg as they are."""
        options = {"media": self.line(), "lines": self.lines}
        return media(local(4, *leg.local.endpoint, **options),
                     remote(leg.rtp.socket.endpoint, **options))


def dynamic(payload_type, encoding, parameters=None):
    fmtp = (f"a=fmtp:{payload_type} {parameters}",) if parameters else ()
    return Format(str(payload_type), (f"a=rtpmap:{payload_type} {encoding}", *fmtp))


def join(calls, access, core, protocol="RTP/AVP", **options):
    return calls.connect(core=core.options(protocol), **access.options(protocol), **options)


def choices(gateway, leg):
    """What becomes of the payloads that arrive on each stream of the leg's context."""
    context = gateway.query("context", str(leg.context))
    return [stream["payload"] for termination in context["terminations"]
            for stream in termination["streams"]]


PCMU, PCMA = Format("0"), Format("8")
AMR_WB = dynamic(96, "AMR-WB/16000", "octet-align=1")
