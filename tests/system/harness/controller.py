"""The P-CSCF of a test: Erlang's megaco stack on a UDP socket that the test can impair."""

import itertools
import random
import select
import socket
import threading

from .erlang import ErlangError
from .messages import Term
from .wait import PATIENCE_S, wait_until

NUMBERS = itertools.count(1)


def deliver(datagram):
    """A link maps each datagram to those that arrive in its place."""
    return [datagram]


def lose(datagram):
    return []


class BadLink:
    """Loses, duplicates or delays `share` of the datagrams; a delayed one follows the next."""

    def __init__(self, seed, share=0.2):
        self._share = share
        self._random = random.Random(seed)
        self._delayed = []

    def __call__(self, datagram):
        late, self._delayed = self._delayed, []
        if self._random.random() >= self._share:
            return [datagram] + late
        copies, delayed = self._random.choice([(0, 0), (2, 0), (0, 1)])
        self._delayed = [datagram] * delayed
        return [datagram] * copies + late


class Request(Term):
    """A transaction from the gateway. Until it is answered, Erlang sends Pending to repeats."""

    def __init__(self, controller, event):
        super().__init__(event["actions"])
        self._controller = controller
        self._handler = event["handler"]
        self.version = event["version"]

    def answer(self, text):
        """`text` is what stands between the braces of the Reply."""
        return self._controller.erlang.begin("answer", self._handler, self.version, text)

    def accept(self):
        return self.answer(",".join(f"C={command.context_id}{{{self._acceptance(command)}}}"
                                    for command in self.commands))

    def redirect(self, mid):
        return self.answer(f"C=-{{SC=ROOT{{SV{{MG={mid}}}}}}}")

    def refuse(self, code):
        return self.answer(f'ER={code}{{"refused by the test"}}')

    def _acceptance(self, command):
        if command.kind == "notifyReq":
            return f"N={command.termination}"
        if "serviceChangeVersion" in command.services:
            return f"SC={command.termination}{{SV{{V={self._controller.version}}}}}"
        return f"SC={command.termination}"


def hold(request):
    """A responder that leaves the answer to the test."""


class Controller:
    """Set `responder`, `link_in` and `link_out` to change how it behaves.

    `received` lists each message from the gateway, lost ones too. Closing fails if Erlang could
    not decode one of them.
    """

    def __init__(self, erlang, namespace, address="127.0.0.2", port=2944, version=3,
                 tokens="long"):
        self.erlang, self.version = erlang, version
        self.name = f"alg{next(NUMBERS)}.example.net"
        self.responder = Request.accept
        self.link_in = self.link_out = deliver
        self.received = []
        self.gateway_endpoint = None
        self._namespace = namespace
        self._requests = []
        self._faults = []
        self._transcript = []
        self._socket = self._open_socket(address, port)
        self.endpoint = self._socket.endpoint
        erlang.listeners[self.name] = self._handle_event
        erlang.ask("start", self.name, tokens)
        self._closing, self._closed = socket.socketpair()
        self._receiver = threading.Thread(target=self._receive, daemon=True)
        self._receiver.start()

    def close(self):
        self._closing.close()
        self._receiver.join()
        self._closed.close()
        self.erlang.ask("stop", self.name)
        del self.erlang.listeners[self.name]
        print("H.248, last messages:", *self._transcript[-20:], sep="\n")
        assert not self._faults

    def impair(self, seed):
        """Loses, duplicates or reorders a fifth of the datagrams in each direction."""
        self.link_in, self.link_out = BadLink(f"in {seed}"), BadLink(f"out {seed}")

    def begin(self, actions):
        """Sends one transaction, and returns a function that waits for its reply."""
        result = self.erlang.begin("call", self.name, self.version, actions)
        return lambda: Term(result.result(PATIENCE_S))

    def attempt(self, actions):
        return self.begin(actions)()

    def call(self, actions):
        """A transaction that must succeed."""
        reply = self.attempt(actions)
        assert not reply.errors, actions
        return reply

    def refused(self, actions):
        """A transaction that must fail; returns its error."""
        return self.attempt(actions).error

    def next_request(self, kind):
        """Takes the oldest serviceChangeReq or notifyReq from the queue."""
        request = wait_until(lambda: self.queued(kind), f"a {kind}")[0]
        self._requests.remove(request)
        return request

    def queued(self, kind):
        return [request for request in self._requests if request.commands[0].kind == kind]

    def forget_requests(self):
        self._requests.clear()

    def release_everything(self):
        self.responder = Request.accept
        self.link_in = self.link_out = deliver
        reply = self.attempt("C=*{W-S=*{AT{}}}")
        assert [error.code for error in reply.errors] in ([], [431])

    def raw(self, address=None):
        """A second socket, by default at this controller's address, that bypasses the stack."""
        return RawPeer(self, self._namespace.udp_socket(address or self.endpoint.address))

    def _open_socket(self, address, port):
        return self._namespace.udp_socket(address, port)

    def _receive(self):
        while self._socket in select.select([self._socket, self._closed], [], [])[0]:
            datagram = self._socket.receive()
            self.gateway_endpoint = datagram.source
            self._transcript.append("<- " + datagram.payload.decode(errors="replace"))
            try:
                self.received.append(self.erlang.decode(datagram.payload))
            except ErlangError as error:
                self._faults.append(str(error))
            for payload in self.link_in(datagram.payload):
                self.erlang.begin("deliver", self.name, payload)

    def _handle_event(self, event):
        if event["event"] == "send":
            for payload in self.link_out(bytes.fromhex(event["hex"])):
                self._transcript.append("-> " + " ".join(payload.decode().split()))
                self._socket.send(payload, self.gateway_endpoint)
        elif event["event"] == "request":
            request = Request(self, event)
            self.responder(request)
            self._requests.append(request)
        else:
            self._faults.append(event["text"])


class RawPeer:
    """Sends bytes as they are; Erlang still decodes the answers."""

    def __init__(self, controller, udp_socket):
        self._controller = controller
        self.socket = udp_socket
        self.header = f"MEGACO/{controller.version} <raw.example.net>\n"

    def send_bytes(self, datagram):
        self.socket.send(datagram, self._controller.gateway_endpoint)

    def send(self, body):
        self.send_bytes((self.header + body).encode())

    def receive(self):
        return self._controller.erlang.decode(self.socket.receive().payload)

    def exchange(self, body):
        self.send(body)
        return self.receive()
