"""What the gateway reports by itself: TS 23.334 8.6 and 8.23 to 8.27."""

import time

import pytest

from harness.association import procedure
from harness.calls import local, local_control, media, remote, reserve, stream
from harness.lab import GATEWAY, GATEWAY_SECOND
from harness.media import assert_two_way, relay
from harness.profile import (add_portless, arm_root, audit_root, in_both_versions, notified,
                             request_id)
from harness.wait import wait_until

HEARTBEAT = "E=7{hangterm/thb{timerx=1}}"
TWO_ADDRESSES = {"addresses": ["198.51.100.1", "198.51.100.2"]}


def notifications(controller, termination):
    return [request for request in controller.queued("notifyReq")
            if request.termination == termination]


def keep_up(activity, controller, termination, count=2):
    """Repeats `activity` until another termination has been reported `count` times."""
    wait_until(lambda: activity() and len(notifications(controller, termination)) >= count,
               f"{count} notifications of {termination}")


def service_state(leg):
    return leg.audit("M{TS{SI}}").records("TerminationStateDescriptor")[0]["serviceState"]


def available_realms(controller):
    return audit_root(controller, "M{TS{ipra/ar}}").properties["ipra/ar"]


def change_address(lab, verb, host):
    lab.gateway.ip(f"address {verb} {lab.access.address(4, host)}/24 dev access0")


@in_both_versions
@pytest.mark.config(h248={"heartbeat_s": 1})
def test_the_heartbeat_repeats_while_nothing_is_said_about_a_termination(controller, calls,
                                                                         version):
    talked_about, peer = calls.connect(descriptors="E=7{hangterm/thb{timerx=2}}")
    turned_off = calls.add("access", 4, descriptors="E=7{hangterm/thb{timerx=0}}")
    disarmed = calls.add("access", 4, descriptors=HEARTBEAT.replace("=1", "=2"))
    disarmed.modify("E")
    forgotten = calls.add("access", 4, descriptors="E=8{hangterm/thb}")
    keep_up(talked_about.modify, controller, forgotten.termination, 3)

    first = notified(controller)
    assert (first.context, first.events) == (forgotten.context, {"hangterm/thb": {}})
    assert (request_id(first), first.version) == (8, version)
    for leg in (talked_about, peer, turned_off, disarmed):
        assert notifications(controller, leg.termination) == []


def test_media_does_not_stop_the_heartbeat_and_an_error_reply_releases_nothing(controller, calls):
    controller.responder = lambda request: request.refuse(430)
    access, core = calls.connect(descriptors=HEARTBEAT)
    keep_up(lambda: relay(access.rtp, core.rtp), controller, access.termination)
    assert_two_way(access.rtp, core.rtp)


def test_inactivity_is_judged_in_the_direction_asked_for(controller, calls):
    def armed(direction, seconds):
        return f"E=5{{adid/ipstop{{dt={seconds},dir={direction}}}}}"

    silent = calls.connect(descriptors=armed("OUT", 1), core={"descriptors": armed("IN", 1)})
    busy = calls.connect(descriptors=armed("IN", 2), core={"descriptors": armed("OUT", 2)})
    either = calls.connect(descriptors=armed("BOTH", 2), core={"descriptors": armed("BOTH", 2)})
    rtcp_only = calls.connect(descriptors=armed("IN", 2))

    def send_from_access():
        return [relay(access.rtp, core.rtp) for access, core in (silent, busy, either)] + [
            relay(rtcp_only[0].rtcp, rtcp_only[1].rtcp)]

    keep_up(send_from_access, controller, silent[1].termination, 3)
    reported = controller.queued("notifyReq")
    assert {request.termination for request in reported} == {leg.termination for leg in silent}
    assert (reported[0].events, request_id(reported[0])) == ({"adid/ipstop": {}}, 5)


@in_both_versions
@pytest.mark.config(h248={"inactivity_s": 1})
def test_inactivity_of_one_stream_is_reported_with_its_id(lab, controller, calls, version):
    access, core = calls.connect()
    phone = calls.phone(lab.access, 4)
    video = stream(local_control(), local(), remote(phone.rtp.endpoint), number=2)
    access.modify(f"M{{{video}}}", "E=6{adid/ipstop{ST=1,dt=2},adid/ipstop{ST=2}}")
    keep_up(lambda: relay(access.rtp, core.rtp), controller, access.termination, 3)
    assert {request.records("ObservedEvent")[0]["streamID"]
            for request in controller.queued("notifyReq")} == {2}


@in_both_versions
@pytest.mark.config(access=TWO_ADDRESSES)
def test_a_lost_address_releases_just_its_own_bearers(lab, controller, calls, version):
    first, second = TWO_ADDRESSES["addresses"]
    spared = calls.connect(address=first, descriptors="E=3{g/cause}")
    armed = calls.add("access", 4, address=second, descriptors="E=4{g/cause}")
    unarmed = calls.add("access", 4, address=second)
    change_address(lab, "delete", GATEWAY_SECOND)

    released = notified(controller)
    assert (released.context, released.termination) == (armed.context, armed.termination)
    assert (released.events, request_id(released)) == ({"g/cause": {"generalcause": "ft"}}, 4)
    change = controller.next_request("serviceChangeReq")
    assert (change.context, change.termination) == (unarmed.context, unarmed.termination)
    assert procedure(change) == ("forced", 904)
    assert [service_state(leg) for leg in (armed, spared[0])] == ["outOfSvc", "inSvc"]
    assert calls.add("access", 4).local.endpoint.address == first
    assert_two_way(spared[0].rtp, spared[1].rtp)
    assert controller.queued("notifyReq") == controller.queued("serviceChangeReq") == []


@in_both_versions
def test_a_failed_interface_is_one_wildcard_and_its_realm_is_reported(lab, controller, calls,
                                                                      version):
    arm_root(controller, "ipra/arc")
    legs = [calls.connect(descriptors="E=3{g/cause}") for _ in range(4)]
    lab.access.far.ip("link set eth0 down")

    change = controller.next_request("serviceChangeReq")
    assert (change.context, change.termination) == ("*", "ip/*/access/*")
    assert procedure(change) == ("forced", 906)
    lost = notified(controller)
    assert (lost.termination, request_id(lost)) == ("root", 9)
    assert lost.events == {"ipra/arc": {"nur": "access"}}
    assert available_realms(controller) == "core"
    assert controller.refused(f"C=${{{reserve('access')}}}").code == 510
    assert [service_state(leg) for leg in legs[0]] == ["outOfSvc", "inSvc"]

    lab.access.far.ip("link set eth0 up")
    assert notified(controller).events == {"ipra/arc": {"nar": "access"}}
    assert available_realms(controller) == ["access", "core"]
    assert service_state(legs[0][0]) == "inSvc"
    assert controller.queued("notifyReq") == controller.queued("serviceChangeReq") == []


@pytest.mark.config(access={"addresses": ["198.51.100.1"]})
def test_a_realm_follows_its_address_and_a_wildcard_spares_other_realms(lab, controller, gateway):
    arm_root(controller, "ipra/arc")
    doomed, _ = (controller.call(
        f"C=${{A=ip/1/shared/${{{media(local_control(f'ipdc/realm={realm}'), local())}}}}}")
        for realm in ("access", "core"))
    change_address(lab, "delete", GATEWAY)
    assert notified(controller).events == {"ipra/arc": {"nur": "access"}}
    assert controller.next_request("serviceChangeReq").termination == doomed.termination
    change_address(lab, "add", GATEWAY)
    assert notified(controller).events == {"ipra/arc": {"nar": "access"}}
    controller.call(f"C=${{{reserve('access')}}}")


@pytest.mark.config(h248={"notify_per_s": 100})
def test_timers_that_are_due_together_are_reported_no_faster_than_allowed(controller, gateway):
    start_s = time.monotonic()
    terminations = set(add_portless(controller, 100, HEARTBEAT).terminations)
    wait_until(lambda: len(controller.queued("notifyReq")) >= 100, "every heartbeat")
    assert time.monotonic() - start_s > 1.95
    assert {request.termination for request in controller.queued("notifyReq")[:100]} == terminations


def test_on_a_bad_link_calls_and_notifications_happen_once(lab, controller, gateway, calls):
    arm_root(controller, "ipra/arc")
    controller.impair(3)
    access, core = calls.connect(mode="IN")
    access.control()
    assert_two_way(access.rtp, core.rtp)
    add_portless(controller, 20, HEARTBEAT)
    wait_until(lambda: len({each.termination for each in controller.queued("notifyReq")}) == 20,
               "every heartbeat")
    lab.core.far.ip("link set eth0 down")
    assert controller.next_request("serviceChangeReq").termination == "ip/*/core/*"
    wait_until(lambda: notifications(controller, "root"), "the realm's notification")
    assert len(controller.call("C=*{S=*{AT{}}}").terminations) == 22
    gateway.assert_empty()
    assert len(notifications(controller, "root")) == 1
    assert controller.queued("serviceChangeReq") == []
