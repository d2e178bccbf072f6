"""Overload control (TS 23.334 8.18, 8.19), and the reserve for priority calls (6.2.12, 6.2.15)."""

import itertools

import pytest

from harness.calls import local, media, reserve
from harness.profile import (add_local, add_portless, arm_root, in_both_versions, new_context,
                             notified, request_id)
from harness.wait import wait_until


def next_reduction(controller):
    return int(notified(controller).events["chp/mgcon"]["reduction"])


def release(controller, contexts):
    controller.call(",".join(f"C={context}{{S=*{{AT{{}}}}}}" for context in contexts))


def wait_for_load(gateway, percent):
    gateway.wait_until(lambda: gateway.status()["load_percent"] == percent, f"{percent}% load")


@in_both_versions
@pytest.mark.config(capacity={"max_contexts": 100})
def test_congestion_begins_at_one_load_and_ends_at_a_lower_one(controller, gateway, version):
    arm_root(controller, "chp/mgcon")
    contexts = add_portless(controller, 80).contexts
    wait_for_load(gateway, 80)
    assert gateway.status()["reduction_percent"] == 0

    contexts += add_portless(controller, 10).contexts
    begun = notified(controller)
    assert (begun.termination, request_id(begun)) == ("root", 9)
    assert begun.events == {"chp/mgcon": {"reduction": "40"}}
    release(controller, contexts[:20])
    assert next_reduction(controller) == 20
    release(controller, contexts[20:30])
    assert next_reduction(controller) == 0


@pytest.mark.config(capacity={"max_contexts": 100})
def test_ocp_reports_each_add_that_arrives_in_overload(controller, gateway):
    arm_root(controller, "ocp/mg_overload")
    add_portless(controller, 90)
    wait_for_load(gateway, 90)
    assert gateway.counters()["notifications"] == 0
    add_portless(controller, 3)
    for _ in range(3):
        assert notified(controller).events == {"ocp/mg_overload": {}}
    assert gateway.counters()["notifications"] == 3

    arm_root(controller, "chp/mgcon")
    assert next_reduction(controller) == 40


@pytest.mark.config(capacity={"overload_percent": 20, "recovery_percent": 10})
def test_a_flood_of_requests_is_congestion_until_it_stops(controller, gateway):
    add_portless(controller, 300)
    arm_root(controller, "chp/mgcon")
    peer, numbers = controller.raw(), itertools.count(1)
    searches = ",".join(["O-AV=ip/*/nowhere/*{AT{}}"] * 50)

    def flood():
        for _ in range(50):
            peer.send(f"T={next(numbers)}{{C=*{{{searches}}}}}")
        peer.socket.drain()
        return controller.queued("notifyReq")

    wait_until(flood, "congestion")
    assert next_reduction(controller) > 0
    wait_until(lambda: next_reduction(controller) == 0, "the end of congestion")


@in_both_versions
@pytest.mark.config(capacity={"reserve_percent": 30}, access={"ports": [10000, 10019]})
def test_the_last_ports_are_for_emergency_and_priority_calls(controller, gateway, version):
    controller.call(",".join([new_context()] * 7))
    for attributes in ("", "PR=10"):
        error = controller.refused(new_context(attributes))
        assert error.code == 510 and "priority" in error.text
    controller.call(new_context("PR=11"))
    emergency = controller.call(new_context("EG")).context
    controller.call(f"C={emergency}{{{reserve()}}}")
    assert controller.refused(new_context("EG,PR=15")).code == 510
    assert gateway.pairs_in_use() == {"access": 10, "core": 0}


@pytest.mark.config(capacity={"max_contexts": 10, "reserve_percent": 20, "min_priority": 5})
def test_the_last_contexts_are_for_emergency_and_priority_calls(controller, gateway):
    ordinary = add_portless(controller, 8).contexts[0]
    assert controller.refused(new_context("PR=4")).code == 510
    controller.call(f"C={ordinary}{{{reserve()}}}")
    controller.call(new_context("PR=5"))
    controller.call(new_context("EG"))
    assert controller.refused(new_context("EG")).code == 510
    assert gateway.status()["contexts"] == 10


@pytest.mark.config(capacity={"reserve_percent": 10}, access={"bandwidth_kbit_per_s": 1000})
def test_a_realm_admits_bandwidth_up_to_its_limit(controller, calls):
    def asking(kbit_per_s, attributes=""):
        return add_local(lines=[f"b=AS:{kbit_per_s}"]).replace("{", "{" + attributes, 1)

    video = calls.add("access", 4, attributes=["b=AS:800"])
    controller.call(asking(100))
    assert controller.refused(asking(1)).code == 526
    assert controller.refused(video.action("MF", media(local(lines=["b=AS:801"])))).code == 526
    assert controller.refused(asking(101, "EG,")).code == 526
    controller.call(asking(100, "EG,"))
    calls.add("core", 4, attributes=["b=AS:5000"])
    video.modify(media(local(lines=["b=TIAS:400000"])))
    controller.call(asking(300))
    video.subtract()
    controller.call(asking(400))
