"""The procedures of TS 23.334 6.1, with Erlang's megaco as the controller."""

import contextlib

import pytest

from harness.association import (ADD, AUDIT, CAPABILITY_UPDATE, COMMUNICATION_UP, FAILOVER, FORCED,
                                 GRACEFUL, REGISTER, REREGISTER, RESTORATION, expect, procedure,
                                 service_change, watch_silence)
from harness.controller import hold, lose
from harness.lab import CONTROL_IPV6
from harness.media import assert_two_way
from harness.names import NameServer, replaced

# Retransmission is brisk, so that a bad link delays a test little and never passes for a dead one.
TWO = {"controllers": ["127.0.0.2:2944", "127.0.0.3:2944"], "retransmit_ms": 20}
IMPATIENT = {**TWO, "give_up_ms": 1000}

pytestmark = pytest.mark.config(h248=TWO)


@pytest.fixture
def secondary(make_controller):
    return make_controller(address="127.0.0.3")


@pytest.fixture
def unlisted(make_controller):
    return make_controller(address="127.0.0.9", port=3000)


@pytest.fixture(params=["clean", "impaired"])
def links(request, controller, secondary, unlisted):
    """Name it first, so that the controllers outlive the gateway."""
    if request.param == "impaired":
        for number, each in enumerate((controller, secondary, unlisted)):
            each.impair(f"{request.node.originalname} {number}")


@pytest.fixture
def names(lab, folder):
    with (contextlib.closing(NameServer(lab.gateway)) as server,
          replaced("/etc/resolv.conf", folder, f"nameserver {server.ADDRESS}\n"),
          replaced("/etc/hosts", folder, "127.0.0.2 other listed.example.net # 127.0.0.3\n")):
        yield server.records


def assert_no_other_service_change(controller):
    controller.call(AUDIT)
    assert controller.queued("serviceChangeReq") == []


def test_register_offers_the_profile_and_version_3_in_a_version_1_message(links, controller,
                                                                          idle_gateway):
    registration = idle_gateway.start(controller)
    assert (procedure(registration), registration.version) == (REGISTER, 1)
    assert registration.services["serviceChangeVersion"] == 3
    assert registration.services["serviceChangeProfile"]["profileName"] == "threegiq"
    assert "timeStamp" in registration.services
    assert idle_gateway.status()["version"] == 3
    assert_no_other_service_change(controller)


@pytest.mark.controller(version=2)
def test_version_2_in_the_reply_binds_both_sides(controller, gateway):
    gateway.iqctl("capability-update")
    assert controller.next_request("serviceChangeReq").version == 2
    peer = controller.raw()
    peer.header = "MEGACO/3 <raw.example.net>\n"
    assert peer.exchange(f"T=1{{{AUDIT}}}").error.code == 406


@pytest.mark.controller(address=CONTROL_IPV6["controller"])
@pytest.mark.config(h248={"listen": f"[{CONTROL_IPV6['gateway']}]:2944",
                          "controllers": [f"[{CONTROL_IPV6['controller']}]:2944"]})
def test_control_works_over_ipv6(gateway, calls):
    access, core = calls.connect()
    assert_two_way(access.rtp, core.rtp)


def test_a_request_before_the_reply_is_505_and_its_repeat_is_run(controller, idle_gateway):
    controller.responder = hold
    idle_gateway.launch()
    registration = controller.next_request("serviceChangeReq")
    peer = controller.raw()
    assert peer.exchange(f"T=1{{{ADD}}}").error.code == 505
    registration.accept()
    idle_gateway.wait_until(lambda: idle_gateway.status()["association"] == "registered", "it")
    assert peer.exchange(f"T=1{{{ADD}}}").errors == []


@pytest.mark.parametrize("answer", ["ER=502{}", "C=-{SC=ROOT{SV{PF=other/1}}}"])
def test_a_refusal_or_another_profile_leads_to_the_next_controller(controller, secondary,
                                                                   idle_gateway, answer):
    controller.responder = lambda request: request.answer(answer)
    assert procedure(idle_gateway.start(secondary)) == REGISTER
    assert "did not accept" in idle_gateway.log


def test_a_redirection_is_followed_to_a_controller_that_is_not_listed(links, controller, unlisted,
                                                                      idle_gateway):
    controller.responder = lambda request: request.redirect("[127.0.0.9]:3000")
    assert procedure(idle_gateway.start(unlisted)) == REGISTER
    unlisted.call(ADD)
    assert controller.refused(ADD).code == 504
    assert idle_gateway.status()["contexts"] == 1


def test_ordered_reregistration_moves_a_running_call(links, controller, secondary, gateway, calls):
    access, core = calls.connect()
    controller.call(service_change("HO", 903, "[127.0.0.3]:2944"))
    expect(gateway, secondary, REREGISTER)
    assert_two_way(access.rtp, core.rtp)
    assert controller.refused(access.action("S")).code == 504
    secondary.call(access.action("S"))
    assert_no_other_service_change(secondary)


def test_the_operator_can_have_the_gateway_register_again(links, controller, gateway, calls):
    access, core = calls.connect()
    gateway.iqctl("reregister")
    expect(gateway, controller, REREGISTER)
    assert_two_way(access.rtp, core.rtp)
    assert_no_other_service_change(controller)


def test_graceful_out_of_service_bars_new_calls_until_restoration(links, controller, gateway,
                                                                  calls):
    access, core = calls.connect()
    gateway.iqctl("out-of-service", "graceful")
    expect(gateway, controller, GRACEFUL)
    assert not gateway.status()["in_service"]
    assert controller.refused(ADD).code == 503
    access.control(mode="SR")
    assert_two_way(access.rtp, core.rtp)
    gateway.iqctl("restore")
    expect(gateway, controller, RESTORATION)
    controller.call(ADD)
    assert_no_other_service_change(controller)


def test_forced_out_of_service_ends_every_call(links, controller, gateway, calls):
    calls.connect()
    gateway.iqctl("out-of-service", "forced")
    expect(gateway, controller, FORCED)
    gateway.assert_empty()
    assert controller.refused(ADD).code == 503
    gateway.iqctl("restore")
    expect(gateway, controller, RESTORATION)
    controller.call(ADD)


def test_a_capability_update_is_sent_once(links, controller, gateway):
    gateway.iqctl("capability-update")
    expect(gateway, controller, CAPABILITY_UPDATE)
    assert_no_other_service_change(controller)


def test_a_controllers_warm_boot_keeps_calls_and_its_cold_boot_ends_them(links, controller, gateway,
                                                                         calls):
    access, core = calls.connect()
    controller.call(service_change("RS", "902 Warm Boot"))
    assert_two_way(access.rtp, core.rtp)
    controller.call(service_change("RS", "901 Cold Boot"))
    gateway.assert_empty()
    controller.call(ADD)
    assert gateway.status()["contexts"] == 1


def test_a_controller_forced_out_of_service_is_replaced(links, controller, secondary, gateway,
                                                        calls):
    calls.connect()
    controller.call(service_change("FO", 905))
    expect(gateway, secondary, FAILOVER)
    gateway.assert_empty()


def test_a_controller_that_drains_is_replaced_after_its_last_call(links, controller, secondary,
                                                                  gateway, calls):
    access, core = calls.connect()
    controller.call(service_change("GR", 905))
    assert_two_way(access.rtp, core.rtp)
    access.subtract()
    assert secondary.received == []
    core.subtract()
    expect(gateway, secondary, FAILOVER)


def test_silence_is_reported_again_and_again(links, controller, gateway):
    controller.call(watch_silence(5))
    for _ in range(2):
        notification = controller.next_request("notifyReq")
        assert (notification.termination, notification.events) == ("root", {"it/ito": {}})
        assert notification.records("ObservedEventsDescriptor")[0]["requestId"] == 44
    assert_no_other_service_change(controller)


@pytest.mark.config(h248={**IMPATIENT, "controllers": ["127.0.0.2:2944"]})
def test_media_outlives_an_outage_that_ends_with_communication_up(links, controller, gateway,
                                                                  calls):
    access, core = calls.connect()
    controller.call(watch_silence(5))
    working, controller.link_in = controller.link_in, lose
    gateway.wait_until(lambda: gateway.status()["association"] != "registered", "the loss")
    assert_two_way(access.rtp, core.rtp)
    controller.link_in = working
    expect(gateway, controller, COMMUNICATION_UP)
    access.subtract()


@pytest.mark.config(h248=IMPATIENT)
def test_a_dead_controller_is_replaced_and_its_notification_passed_on(links, controller, secondary,
                                                                      gateway, calls):
    access, core = calls.connect(descriptors="E=9{hangterm/thb{timerx=1}}")
    controller.link_in = lose
    expect(gateway, secondary, FAILOVER)
    assert secondary.next_request("notifyReq").termination == access.termination
    assert_two_way(access.rtp, core.rtp)


def test_shutdown_does_not_wait_for_a_silent_controller(controller, bare_gateway):
    bare_gateway.start(controller)
    controller.link_in = lose
    bare_gateway.stop()
    assert procedure(controller.received[-1]) == FORCED


@pytest.mark.config(h248={"controllers": ["missing.example.net", "Listed.example.net"]})
def test_a_name_is_found_in_the_hosts_file_after_one_that_is_unknown(names, controller, gateway):
    assert "missing.example.net has no address" in gateway.log
    controller.call(AUDIT)


@pytest.mark.config(h248={**IMPATIENT, "controllers": ["pool.example.net"]})
def test_all_addresses_of_a_name_are_tried_and_a_change_is_noticed(names, controller, secondary,
                                                                   idle_gateway):
    names["pool.example.net"] = ["127.0.0.8", "127.0.0.2"]
    idle_gateway.start(controller)
    names["pool.example.net"] = ["127.0.0.3"]
    controller.call(watch_silence(5))
    controller.link_in = lose
    expect(idle_gateway, secondary, COMMUNICATION_UP)


def test_a_handoff_may_name_its_target(names, controller, unlisted, gateway):
    names["next.example.net"] = ["127.0.0.9"]
    controller.call(service_change("HO", 903, "<next.example.net>:3000"))
    expect(gateway, unlisted, REREGISTER)
