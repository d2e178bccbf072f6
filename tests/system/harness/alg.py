"""iqalg, seen as a SIP proxy sees it, and phones that speak SDP."""

import itertools
import json
import re

from .daemon import Daemon
from .gateway import BUILD
from .lab import PHONE
from .media import Flow, rtp_packet
from .udp import Endpoint, family_of

SERIALS = itertools.count(1)
SAMPLE = {"ng": {"listen": "127.0.0.1:2223"},
          "h248": {"mid": "<alg1.example.net>", "listen": "127.0.0.2:2944"}}
NG = Endpoint("127.0.0.1", 2223)


def bencode(value):
    if isinstance(value, int):
        return b"i%de" % value
    if isinstance(value, str):
        value = value.encode(errors="surrogateescape")
    if isinstance(value, bytes):
        return b"%d:%s" % (len(value), value)
    if isinstance(value, dict):
        return b"d" + b"".join(map(bencode, itertools.chain(*value.items()))) + b"e"
    return b"l" + b"".join(map(bencode, value)) + b"e"


def bdecode(data):
    def read(place):
        kind = data[place:place + 1]
        if kind == b"i":
            end = data.index(b"e", place)
            return int(data[place + 1:end]), end + 1
        if kind not in (b"l", b"d"):
            start = data.index(b":", place) + 1
            end = start + int(data[place:start - 1])
            return data[start:end].decode(errors="surrogateescape"), end
        items, place = [], place + 1
        while data[place:place + 1] != b"e":
            item, place = read(place)
            items.append(item)
        return items if kind == b"l" else dict(zip(items[::2], items[1::2])), place + 1

    value, end = read(0)
    assert end == len(data)
    return value


class NgClient:
    """Keyword arguments are the keys of the message, with `-` written as `_`."""

    def __init__(self, namespace, server=NG):
        self.socket, self.server = namespace.udp_socket("127.0.0.1"), server

    @staticmethod
    def datagram(command, encode=bencode, **keys):
        message = {key.replace("_", "-"): value for key, value in keys.items() if value is not None}
        return b"%d " % next(SERIALS) + encode({"command": command, **message})

    def send(self, datagram):
        self.socket.send(datagram, self.server)

    def receive(self, datagram):
        """The next reply, which must be to this datagram."""
        cookie, _, body = self.socket.receive().payload.partition(b" ")
        assert cookie == datagram.partition(b" ")[0]
        return json.loads(body) if body.startswith(b"{") else bdecode(body)

    def exchange(self, datagram):
        self.send(datagram)
        return self.receive(datagram)

    def ask(self, command, **keys):
        return self.exchange(self.datagram(command, **keys))

    def ok(self, command, **keys):
        reply = self.ask(command, **keys)
        assert reply["result"] == "ok", reply
        return reply

    def error(self, command, **keys):
        """The reason."""
        reply = self.ask(command, **keys)
        assert reply["result"] == "error", reply
        return reply["error-reason"]

    def calls(self):
        return self.ok("list", limit=0)["calls"]


class Alg(Daemon):
    """On the gateway's loopback, where the sample gateway looks for its controller."""

    def __init__(self, namespace, folder):
        super().__init__(namespace, folder, BUILD / "iqalg", SAMPLE)
        self.ng = NgClient(namespace)
        self.configure(h248={"state_file": str(folder / "iqalg.state")})

    def start(self):
        starts = self.log.count("listening for ng")
        self.launch()
        self.wait_until(lambda: self.log.count("listening for ng") > starts, "iqalg to listen")

    def start_gateway(self, gateway):
        """Returns once iqalg would place a call on it."""
        said = re.compile(f"{re.escape(gateway.config['h248']['mid'])} .*is in service")
        before = len(said.findall(self.log))
        gateway.launch()
        gateway.wait_until(lambda: len(said.findall(self.log)) > before, "the registration")
        gateway.wait_until(gateway.control_socket.exists, "the control socket")

    def finish(self, *gateways):
        """How every test ends: the calls are deleted, nothing has leaked, and all exit well."""
        for call_id in self.ng.calls():
            self.ng.ask("delete", call_id=call_id)
        assert self.ng.calls() == []
        for gateway in gateways:
            wait_for_contexts(gateway, 0)
            gateway.assert_empty()
            gateway.stop()
        self.stop()

    stop = Daemon.terminate


def wait_for_contexts(gateway, count):
    """The reply to a delete does not wait for the gateway."""
    gateway.wait_until(lambda: gateway.status()["contexts"] == count, f"{count} contexts")


def media_endpoints(sdp):
    """Where each m= line wants its media."""
    session, *sections = re.split(r"^m=", sdp, flags=re.M)
    return [Endpoint(re.search(r"^c=IN IP[46] (\S+)", section + session, re.M)[1],
                     int(section.split()[1])) for section in sections]


class SdpPhone:
    """One end of a dialog, with a socket for G.711 audio."""

    def __init__(self, segment, family=4, host=PHONE):
        self.tag = f"tag{next(SERIALS)}"
        self.socket = segment.socket(family, host)
        self.heard = None  # the last SDP that it was given

    def sdp(self, *more_lines):
        address, port = self.socket.endpoint
        connection = f"IN IP{family_of(address)} {address}"
        return "".join(f"{line}\r\n" for line in (
            "v=0", f"o=- 1 1 {connection}", "s=-", f"c={connection}", "t=0 0",
            f"m=audio {port} RTP/AVP 8", "a=rtpmap:8 PCMA/8000", *more_lines))

    @property
    def flow(self):
        return Flow(self.socket, media_endpoints(self.heard)[0], rtp_packet)


class NgCall:
    """Sends a call's commands as Kamailio does, and hands each rewritten SDP to its phone."""

    def __init__(self, ng, caller, callee):
        self.ng, self.caller, self.callee = ng, caller, callee
        self.id = f"call{next(SERIALS)}@example.net"

    def invite(self, callee=None, sdp=None, direction=("access", "core"), **keys):
        callee = callee or self.callee
        callee.heard = self.ng.ok("offer", call_id=self.id, from_tag=self.caller.tag,
                                  sdp=sdp or self.caller.sdp(), direction=direction, **keys)["sdp"]
        return callee.heard

    def offer(self, offerer, answerer, sdp=None, **keys):
        """Within the dialog."""
        answerer.heard = self.ng.ok("offer", call_id=self.id, from_tag=offerer.tag,
                                    to_tag=answerer.tag, sdp=sdp or offerer.sdp(), **keys)["sdp"]
        return answerer.heard

    def answer(self, answerer=None, offerer=None, sdp=None, **keys):
        answerer, offerer = answerer or self.callee, offerer or self.caller
        offerer.heard = self.ng.ok("answer", call_id=self.id, from_tag=offerer.tag,
                                   to_tag=answerer.tag, sdp=sdp or answerer.sdp(), **keys)["sdp"]
        return offerer.heard

    def connect(self, **keys):
        self.invite(**keys)
        self.answer(via_branch=keys.get("via_branch"))
        return self

    def delete(self, sender=None, **keys):
        return self.ng.ok("delete", call_id=self.id, from_tag=(sender or self.caller).tag, **keys)
