"""Phones that speak ICE: aioice's agent, and single checks made with its STUN codec."""

import queue

import aioice
from aioice import stun

from .media import Flow, rtcp_packet, rtp_packet
from .udp import Datagram, Endpoint
from .wait import PATIENCE_S

ICE_REQUESTS = ["a=ice-ufrag:$", "a=ice-pwd:$", "a=candidate:$ $ UDP $ $ $ typ host"]
TCP_REQUEST = "a=candidate:$ $ TCP $ $ $ typ host tcptype passive"


def attribute_values(lines, name):
    return [line.split(":", 1)[1] for line in lines if line.startswith(f"a={name}:")]


def credentials(lines):
    return attribute_values(lines, "ice-ufrag")[0], attribute_values(lines, "ice-pwd")[0]


def is_stun(payload):
    return payload[0] < 4


def nomination(local, ufrag="peer", password=None):
    gateway_ufrag, gateway_password = credentials(local.lines)
    request = stun.Message(stun.Method.BINDING, stun.Class.REQUEST)
    request.attributes.update({"USERNAME": f"{gateway_ufrag}:{ufrag}", "PRIORITY": 2**31 - 1,
                               "ICE-CONTROLLING": 1, "USE-CANDIDATE": None})
    request.add_message_integrity((password or gateway_password).encode())
    return request


def check(socket, local, ufrag="peer", password=None):
    """Nominates the socket to the port of a Local. Returns the error code, or None."""
    request = nomination(local, ufrag, password)
    socket.send(bytes(request), local.endpoint)
    while request.transaction_id not in (payload := socket.receive().payload):
        pass
    return stun.parse_message(payload).attributes.get("ERROR-CODE", [None])[0]


class ComponentSocket:
    """One of aioice's sockets, with the face of a UdpSocket for all that is not STUN."""

    def __init__(self, loop, protocol):
        self._loop, self._protocol = loop, protocol
        self.endpoint = Endpoint(protocol.local_candidate.host, protocol.local_candidate.port)
        self.stun_received = []
        self.loses = lambda direction: False
        self._media = queue.SimpleQueue()
        self._take_stun, self._send_stun = protocol.datagram_received, protocol.send_stun
        protocol.datagram_received, protocol.send_stun = self._arrive, self._leave

    def _arrive(self, payload, source):
        if not is_stun(payload):
            self._media.put(Datagram(payload, Endpoint(*source[:2]), None, None))
        elif not self.loses("in"):
            self.stun_received.append(stun.parse_message(payload))
            self._take_stun(payload, source)

    def _leave(self, message, destination):
        if not self.loses("out"):
            self._send_stun(message, destination)

    def send(self, payload, destination):
        self._loop.call(self._protocol.transport.sendto, payload, destination)

    def receive(self):
        return self._media.get(timeout=PATIENCE_S)

    def drain(self):
        return [self._media.get() for _ in range(self._media.qsize())]


class Agent(aioice.Connection):
    """Gathers on one address, and has no STUN server."""

    def __init__(self, address, **options):
        super().__init__(**options)
        self._address = address

    async def get_component_candidates(self, component, addresses):
        return await super().get_component_candidates(component, [self._address])


class IcePhone:
    def __init__(self, loop, address, controlling=True, components=1, tie_breaker=None):
        self._loop = loop
        self.agent = loop.call(lambda: Agent(address, ice_controlling=controlling,
                                             components=components))
        if tie_breaker is not None:
            self.agent._tie_breaker = tie_breaker
        loop.run(self.agent.gather_candidates())
        protocols = sorted(self.agent._protocols, key=lambda one: one.local_candidate.component)
        self.sockets = [ComponentSocket(loop, protocol) for protocol in protocols]
        self.endpoint = self.sockets[0].endpoint

    def close(self):
        self._loop.run(self.agent.close())

    @property
    def credential_lines(self):
        return [f"a=ice-ufrag:{self.agent.local_username}",
                f"a=ice-pwd:{self.agent.local_password}"]

    @property
    def lines(self):
        return self.credential_lines + [f"a=candidate:{candidate.to_sdp()}"
                                        for candidate in self.agent.local_candidates]

    def flows(self, gateway_endpoint):
        """RTP and RTCP, on the same port if there is one component."""
        second = gateway_endpoint.next_port() if self.sockets[1:] else gateway_endpoint
        return (Flow(self.sockets[0], gateway_endpoint, rtp_packet),
                Flow(self.sockets[-1], second, rtcp_packet))

    def begin_connecting(self, local):
        """Takes the gateway's Local. Returns a function that waits for nomination."""
        async def connect():
            self.agent.remote_username, self.agent.remote_password = credentials(local.lines)
            self.agent.remote_is_lite = "a=ice-lite" in local.lines
            for text in attribute_values(local.lines, "candidate"):
                await self.agent.add_remote_candidate(aioice.Candidate.from_sdp(text))
            await self.agent.add_remote_candidate(None)
            await self.agent.connect()
        return self._loop.begin(connect())

    def connect(self, local):
        self.begin_connecting(local)()
