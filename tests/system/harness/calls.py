"""H.248 text for the usual commands, and calls with a phone at each end."""

import itertools

from .lab import PHONE
from .media import Flow, rtcp_packet, rtp_packet
from .udp import family_of

LATCH = "SG{ipnapt/latch{napt=LATCH}}"
RELATCH = "SG{ipnapt/latch{napt=RELATCH}}"
UNLATCH = "SG{ipnapt/latch{napt=OFF}}"
AUDIO = "audio {port} RTP/AVP 8"


def joined(*parts):
    return ",".join(part for part in parts if part)


def sdp(family, address, port, media=AUDIO, lines=()):
    return "\n".join(["", "v=0", f"c=IN IP{family} {address}", "m=" + media.format(port=port),
                      *lines, ""])


def local(family=4, address="$", port="$", **options):
    return f"L{{{sdp(family, address, port, **options)}}}"


def remote(endpoint, **options):
    return f"R{{{sdp(family_of(endpoint.address), *endpoint, **options)}}}"


def local_control(*properties, mode="SR", rtcp=True):
    return f"O{{{joined(mode and f'MO={mode}', rtcp and 'rtcph/rsb=ON', *properties)}}}"


def stream(*descriptors, number=1):
    return f"ST={number}{{{joined(*descriptors)}}}"


def media(*descriptors):
    """A Media descriptor for stream 1."""
    return f"M{{{stream(*descriptors)}}}"


def reserve(realm="access", family=4, properties="", descriptors=""):
    """The Add of TS 23.334 8.3: a Local and no Remote."""
    control = local_control(f'ipdc/realm="{realm}"', properties)
    return f"A=ip/$/$/${{{joined(media(control, local(family)), descriptors)}}}"


class Phone:
    """Two sockets, at an even port and the next."""

    def __init__(self, segment, family, port, host=PHONE):
        self.rtp = segment.socket(family, host, port)
        self.rtcp = segment.socket(family, host, port + 1)

    def flows(self, gateway_endpoint):
        return (Flow(self.rtp, gateway_endpoint, rtp_packet),
                Flow(self.rtcp, gateway_endpoint.next_port(), rtcp_packet))


class Leg:
    """A termination, with the flows between its first stream and a phone."""

    def __init__(self, controller, reply, phone):
        self._controller = controller
        self.context, self.termination = reply.context, reply.termination
        self.local = reply.stream().local
        self.rtp, self.rtcp = phone.flows(self.local.endpoint)

    def action(self, verb, *descriptors):
        braces = f"{{{joined(*descriptors)}}}" if descriptors else ""
        return f"C={self.context}{{{verb}={self.termination}{braces}}}"

    def modify(self, *descriptors):
        return self._controller.call(self.action("MF", *descriptors))

    def control(self, *properties, **options):
        """Replaces the LocalControl descriptor."""
        return self.modify(media(local_control(*properties, **options)))

    def audit(self, items):
        return self._controller.call(self.action("AV", f"AT{{{items}}}"))

    def subtract(self, *descriptors):
        return self._controller.call(self.action("S", *descriptors))


class Calls:
    def __init__(self, lab, controller):
        self._lab, self._controller = lab, controller
        self._ports = itertools.count(6000, 10)

    def phone(self, segment, family, host=PHONE):
        return Phone(segment, family, next(self._ports), host)

    def add(self, realm, family, context="$", *, properties="", descriptors="", mode="SR",
            rtcp=True, line=AUDIO, attributes=(), phone=None, signalled=True, address="$"):
        """Remote names the phone; or `signalled`, if that is an endpoint; or is left out."""
        phone = phone or self.phone(self._lab.realms[realm], family)
        target = phone.rtp.endpoint if signalled is True else signalled
        descriptor = media(local_control(f'ipdc/realm="{realm}"', properties, mode=mode, rtcp=rtcp),
                           local(family, address, media=line, lines=attributes),
                           target and remote(target, media=line, lines=attributes))
        action = f"C={context}{{A=ip/$/$/${{{joined(descriptor, descriptors)}}}}}"
        return Leg(self._controller, self._controller.call(action), phone)

    def connect(self, family=4, core=None, **access):
        """Returns the access leg and the core leg. Both take the options of add()."""
        first = self.add("access", family, **access)
        core = {"family": family, "context": first.context, **(core or {})}
        return first, self.add("core", **core)
