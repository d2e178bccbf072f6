"""The agent is killed at seeded random moments, while calls come and go and media runs."""

import itertools
import random
import re
import threading
import time
from dataclasses import dataclass

import pytest

from harness.association import RESTORATION, procedure
from harness.calls import local, local_control, media, remote
from harness.media import Flow, relay, rtp_packet
from harness.talk import talking
from harness.udp import Endpoint

KILLS = 100
MOST_CALLS = 14
WINDOW = 6  # requests that await a reply
LONGEST_LIFE_S = 0.03


@dataclass
class Call:
    context: int
    core_termination: str
    ports: list
    far_end: object  # the socket that the core termination sends to


class Churn:
    """A controller that believes only what was acknowledged. It is too quick for Erlang."""

    def __init__(self, lab, controller, chance):
        self._peer, self._chance = controller.raw(), chance
        self._phone = lab.access.socket(4)
        self._far_ends = [lab.core.socket(4) for _ in range(3)]
        self._ids = itertools.count(1)
        self._unanswered = {}  # by id: the text, and what to do with the reply
        self.idle = []  # the calls that no unanswered request is about
        self.acknowledged = 0

    def _send(self, action, conclude):
        number = next(self._ids)
        self._unanswered[number] = f"T={number}{{{action}}}", conclude
        self._peer.send(self._unanswered[number][0])

    def _take_reply(self):
        reply = self._peer.socket.receive().payload.decode()
        assert "ER=" not in reply, reply
        if (found := re.search(r"\bP=(\d+)", reply)) and int(found[1]) in self._unanswered:
            self._unanswered.pop(int(found[1]))[1](reply)
            self.acknowledged += 1

    def _add(self, far_end):
        def conclude(reply):
            found = re.findall(r"IP4 (\S+)\s+(?:t=.*\s+)?m=audio (\d+)", reply)
            ports = [Endpoint(address, int(port)) for address, port in found]
            self.idle.append(Call(int(re.search(r"C=(\d+)", reply)[1]),
                                  re.findall(r"A=([^{]+)", reply)[1], ports, far_end))

        adds = (media(local_control(f'ipdc/realm="{realm}"'), local(), remote(socket.endpoint))
                for realm, socket in (("access", self._phone), ("core", far_end)))
        self._send("C=${" + ",".join(f"A=ip/$/$/${{{add}}}" for add in adds) + "}", conclude)

    def _move(self, call, far_end):
        call.far_end = far_end
        self._send(f"C={call.context}{{MF={call.core_termination}"
                   f"{{{media(remote(far_end.endpoint))}}}}}", lambda _: self.idle.append(call))

    def _begin_something(self):
        far_end = self._chance.choice(self._far_ends)
        if self._chance.randrange(MOST_CALLS - WINDOW) >= len(self.idle):
            return self._add(far_end)
        call = self.idle.pop(self._chance.randrange(len(self.idle)))
        if self._chance.random() < 0.6:
            return self._move(call, far_end)
        self._send(f"C={call.context}{{S=*}}", lambda _: None)

    def run_while(self, is_alive):
        while is_alive():
            while len(self._unanswered) < WINDOW:
                self._begin_something()
            while self._peer.socket.is_readable(0.001) and self._unanswered:
                self._take_reply()
                self._begin_something()
        while self._peer.socket.is_readable():
            self._take_reply()

    def retransmit(self):
        for text, _ in self._unanswered.values():
            self._peer.send(text)
        while self._unanswered:
            self._take_reply()

    def assert_media_follows(self):
        for call in self.idle:
            relay(Flow(self._phone, call.ports[0], rtp_packet),
                  Flow(call.far_end, call.ports[1], rtp_packet))


@pytest.mark.config(capacity={"max_contexts": 50}, media={"workers": 1}, tcp={"max_streams": 10})
def test_every_acknowledged_call_survives_a_hundred_kills(lab, controller, gateway, calls):
    moments = random.Random(9)
    churn = Churn(lab, controller, random.Random(10))
    access, core = calls.connect()
    with talking(access.rtp, core.rtp, pause_s=0.01):
        for kill in range(KILLS):
            killer = threading.Timer(moments.uniform(0, LONGEST_LIFE_S), gateway.kill)
            killer.start()
            churn.run_while(killer.is_alive)
            if kill % 10 == 0:
                # And once more while it starts.
                gateway.launch()
                time.sleep(moments.uniform(0, 0.15))
                gateway.kill()
                controller.forget_requests()
            assert procedure(gateway.start(controller)) == RESTORATION

            churn.assert_media_follows()
            churn.retransmit()
            churn.assert_media_follows()
            listed = controller.call("C=*{AV=ROOT{AT{}}}").contexts
            assert sorted(listed) == sorted([access.context, *(c.context for c in churn.idle)])
            assert gateway.pairs_in_use() == {"access": len(listed), "core": len(listed)}
            if kill % 10 == 9:
                assert gateway.flows_in_use() == 2 * len(gateway.dump("streams")) == 4 * len(listed)
    assert churn.acknowledged > KILLS
    print(f"{churn.acknowledged} transactions were acknowledged")
