"""Calls over state-aware TCP and TLS, with real sockets as their far ends."""

import itertools
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

from .calls import Leg, joined, local, local_control, media, remote
from .lab import PHONE
from .udp import Endpoint

CONNECT, RELEASE = "SG{tcpbcc/EstBNC}", "SG{tcpbcc/RelBNC}"
LINK = 'seplink/linktopo=["*:TCP:TCP:est"]'
CHANGES = "E=1{g/cause,tcpbcc/BNCChange}"
ASK_FINGERPRINT = "a=fingerprint:sha-256 $"
FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}


def receive(connection, count):
    """Just so many bytes, or fewer if the connection ends."""
    data = bytearray()
    while len(data) < count and (more := connection.recv(min(count - len(data), 1 << 20))):
        data += more
    return bytes(data)


def assert_passes(sender, receiver, data=b"a few bytes"):
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(sender.sendall, data)
        assert receive(receiver, len(data)) == data
        sending.result()


def assert_two_way(one, other):
    assert_passes(one, other, b"there")
    assert_passes(other, one, b"and back")


def tls_context(certificate, *, server=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if certificate:
        context.load_cert_chain(certificate.path, certificate.key_path)
    return context


class StreamLeg(Leg):
    """A termination with one stream over TCP. `far` is the endpoint that its Remote names."""

    def __init__(self, controller, reply, calls, segment, family, far, line):
        self._controller, self._calls, self._line = controller, calls, line
        self.context, self.termination = reply.context, reply.termination
        self.local = reply.stream().local
        self.segment, self.family, self.far = segment, family, far

    def control(self, *properties, **options):
        return super().control(*properties, rtcp=False, **options)

    def describe_remote(self, *lines):
        return self.modify(media(remote(self.far, media=self._line, lines=lines)))

    def socket(self, host=PHONE, port=0):
        made = self.segment.far.socket(FAMILIES[self.family], socket.SOCK_STREAM)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        made.bind((self.segment.address(self.family, host), port))
        return made

    def dial(self, host=PHONE):
        made = self.socket(host)
        made.connect(tuple(self.local.endpoint))
        return made

    def start_dialling(self, host=PHONE):
        """Sends a SYN, and does not wait."""
        made = self.socket(host)
        patience = made.gettimeout()
        made.setblocking(False)
        made.connect_ex(tuple(self.local.endpoint))
        made.settimeout(patience)
        return made

    def listen(self):
        made = self.socket(port=self.far.port)
        made.listen()
        return made

    def accept(self, listener):
        connection, source = listener.accept()
        self._calls.own(connection).settimeout(listener.gettimeout())
        assert source[:2] == tuple(self.local.endpoint)
        return connection

    def next_event(self):
        """The name and the parameters of the next event, which must be this termination's."""
        request = self._controller.next_request("notifyReq")
        assert request.commands[0].termination == self.termination
        (event,) = request.events.items()
        return event

    def await_change(self, kind, package="tcpbcc"):
        assert self.next_event() == (f"{package}/bncchange", {"type": kind})

    def await_failure(self, cause, words):
        name, parameters = self.next_event()
        assert (name, parameters["generalcause"]) == ("g/cause", cause)
        assert words in parameters["failurecause"].lower()


class StreamCalls:
    def __init__(self, lab, controller, stack):
        self._lab, self._controller = lab, controller
        self.own = stack.enter_context
        self._ports = itertools.count(7000)

    def add(self, realm, context="$", *, family=4, protocol="TCP", setup="passive", lines=(),
            remote_lines=(), properties="", descriptors="", mode="SR", far=None, topology=""):
        """`setup` is the gateway's part. With `remote_lines` None there is no Remote."""
        segment, line = self._lab.realms[realm], f"message {{port}} {protocol} *"
        far = far or Endpoint(segment.address(family, PHONE), next(self._ports))
        descriptor = media(
            local_control(f'ipdc/realm="{realm}"', properties, mode=mode, rtcp=False),
            local(family, media=line, lines=[*([f"a=setup:{setup}"] if setup else []), *lines]),
            remote_lines is not None and remote(far, media=line, lines=remote_lines))
        action = f"C={context}{{{topology}A=ip/$/$/${{{joined(descriptor, descriptors)}}}}}"
        return StreamLeg(self._controller, self._controller.call(action), self, segment, family,
                         far, line)

    def transfer(self, source, realm, **options):
        """Adds a leg that takes the place of `source`, which is isolated."""
        return self.add(realm, source.context, topology=f"TP{{{source.termination},*,IS}},",
                        **options)

    def join(self, one, other, direction):
        self._controller.call(
            f"C={one.context}{{TP{{{one.termination},{other.termination},{direction}}}}}")

    def pair(self, core=None, **access):
        """Returns the access leg and the core leg. Both take the options of add()."""
        first = self.add("access", **access)
        return first, self.add("core", first.context, **(core or {}))
