"""The switches for the points on which controllers differ, and a real controller's call."""

import itertools
import os
import re
from pathlib import Path

import pytest

from harness.calls import LATCH, Calls, Phone
from harness.lab import NEIGHBOUR, STRANGER
from harness.media import assert_dropped, assert_two_way, relay
from harness.profile import add_local

CORPUS = os.environ.get("H248_CORPUS")


def dialect(**switches):
    return pytest.mark.config(h248={"controllers": [{"address": "127.0.0.2", **switches}]})


@dialect(local_control="merge")
def test_a_merged_local_control_keeps_what_it_leaves_out(lab, gateway, calls):
    access, core = calls.connect(mode="IN", properties="gm/saf=ON")
    stranger = access.rtp.through(lab.access.socket(4, STRANGER))
    access.control(rtcp=False)
    assert_two_way(access.rtcp, core.rtcp)
    assert_dropped(gateway, stranger, core.rtp, "source_filtered")
    access.control("gm/saf=OFF", mode=None, rtcp=False)
    relay(stranger, core.rtp)


@pytest.mark.parametrize("expedited, refused", [
    pytest.param("2E", "B8", marks=dialect(dscp="code_point"), id="code_point"),
    pytest.param("B8", "100", marks=dialect(dscp="tos"), id="tos"),
    pytest.param("1D", "100", marks=dialect(dscp="mirrored"), id="mirrored"),
])
def test_the_code_point_is_read_and_audited_as_the_switch_says(controller, calls, expedited,
                                                               refused):
    access, core = calls.connect(properties=f"ds/dscp={expedited}")
    assert relay(core.rtp, access.rtp).tos == 0xB8
    assert access.audit("M").properties["ds/dscp"] == expedited.lower()
    assert controller.refused(add_local(f"ds/dscp={refused}")).code == 449


@dialect(before_latch="remote")
def test_media_can_go_to_remote_until_a_source_is_learnt(lab, calls):
    access, core = calls.connect(descriptors=LATCH)
    relay(core.rtp, access.rtp)
    assert_two_way(access.rtp.through(lab.access.socket(4, NEIGHBOUR)), core.rtp)
    assert access.rtp.socket.drain() == []


@dialect(subtract_statistics="always")
def test_subtract_can_always_return_statistics(calls):
    access, core = calls.connect()
    relay(access.rtp, core.rtp)
    assert access.subtract().statistics["rtp/pr"] == 1
    assert core.subtract("AT{}").statistics["rtp/ps"] == 1


class RecordedController:
    """Sends the recorded requests as they are, but for addresses, ids and realms."""

    def __init__(self, controller):
        self._peer, self._transactions = controller.raw(), itertools.count(1001)
        self.changes = {"172.20.75.65": "198.51.100.7", "172.20.75.66": "203.0.113.7",
                        "172.20.75.16": "203.0.113.8", "Realm_ext_media01": "access",
                        "Realm_int_media01": "core"}

    def send(self, number):
        text = Path(CORPUS, f"mts-nsn-ia/080_nsn_callflow-client-{number:02}.txt").read_text()
        changes = {**self.changes, "1001": next(self._transactions)}
        pattern = "|".join(map(re.escape, sorted(changes, key=len, reverse=True)))
        self._peer.send_bytes(re.sub(pattern, lambda old: str(changes[old[0]]), text).encode())
        reply = self._peer.receive()
        assert not reply.errors
        return reply

    def set_up(self, number):
        """Returns the gateway's two endpoints."""
        reply = self.send(number)
        outer, inner = (command.stream().local.endpoint for command in reply.commands)
        assert outer.port == inner.port, "the recording names one port for both"
        self.changes.update({
            "39510": reply.context, "57662": outer.port,
            "172.20.214.36": outer.address, "172.20.214.68": inner.address,
            "ip/91/Realm_ext_media01/32930": reply.terminations[0],
            "ip/91/Realm_int_media01/32932": reply.terminations[1]})
        return outer, inner


@pytest.mark.skipif(not CORPUS, reason="H248_CORPUS is not set")
@pytest.mark.controller(version=2)
def test_the_recorded_call_of_a_nokia_siemens_controller_runs(lab, controller, gateway):
    recorded = RecordedController(controller)
    recorded.send(1)
    recorded.set_up(5)
    recorded.send(7)
    outer, inner = recorded.set_up(9)

    recorded.send(11)
    calls = Calls(lab, controller)
    caller, _ = calls.phone(lab.access, 4).flows(outer)
    callee, _ = Phone(lab.core, 4, 22000).flows(inner)
    assert relay(caller, callee).tos == relay(callee, caller).tos == 0xB8

    recorded.send(13)
    moved_caller, _ = calls.phone(lab.access, 4).flows(outer)
    moved_callee, _ = Phone(lab.core, 4, 22002, NEIGHBOUR).flows(inner)
    assert_two_way(moved_caller, moved_callee)
    recorded.send(7)
    gateway.assert_empty()
