"""The gateway as TrGW on Ix (TS 29.162 clause 10), and as IM-MGW on Mn."""

import re

import pytest

from harness.calls import LATCH, Calls, Leg, local, local_control, media, remote, reserve
from harness.lab import STRANGER
from harness.media import assert_dropped, assert_two_way
from harness.profile import add_local, audit_root, notified


def registered_profile(gateway, controller):
    profile = gateway.start(controller).services["serviceChangeProfile"]
    return profile["profileName"].lower(), profile["version"]


def add_on_mn(controller, phone, realm, context="$", lines=()):
    descriptor = media(local_control(f"ipdc/realm={realm}", rtcp=False), local(lines=lines),
                       remote(phone.rtp.endpoint))
    return Leg(controller, controller.call(f"C={context}{{A=${{{descriptor}}}}}"), phone)


@pytest.mark.config(h248={"profile_name": "ETSI_BGF", "profile_version": 3})
def test_the_profile_name_and_version_can_be_set(controller, idle_gateway):
    assert registered_profile(idle_gateway, controller) == ("etsi_bgf", 3)
    assert controller.refused(add_local("threegint/ipint=MboIP")).code == 440


@pytest.mark.controller(version=2)
@pytest.mark.config(h248={"profile": "ix"})
def test_on_ix_a_call_is_filtered_marked_and_watched_but_not_latched(lab, controller, idle_gateway):
    assert registered_profile(idle_gateway, controller) == ("threegix", 7)
    packages = audit_root(controller, "PG").packages
    assert {"gm", "tman", "rtcph", "threegint"} <= set(packages) and "ipnapt" not in packages
    assert controller.refused(f"C=${{{reserve(descriptors=LATCH)}}}").code == 440

    foreign, home = Calls(lab, controller).connect(
        properties="gm/saf=ON", descriptors="E=1{adid/ipstop{dt=1}}",
        core={"properties": "threegint/ipint=MboIP,ds/dscp=2E"})
    assert_two_way(foreign.rtcp, home.rtcp)
    foreign.rtp.send()
    assert home.rtp.receive().tos == 0xB8
    assert_dropped(idle_gateway, foreign.rtp.through(lab.access.socket(4, STRANGER)), home.rtp,
                   "source_filtered")
    assert notified(controller).termination == foreign.termination

    counted = 'iqgate_interface_type_terminations{type="MboIP"}'
    assert home.audit("M").properties["threegint/ipint"] == "mboip"
    assert idle_gateway.metrics()[counted] == 1
    home.subtract()
    assert idle_gateway.metrics()[counted] == 0


@pytest.mark.controller(version=2)
@pytest.mark.config(h248={"profile": "mn"})
def test_on_mn_ids_are_plain_codecs_are_listed_and_bandwidth_steers_rtcp(lab, controller,
                                                                         idle_gateway):
    assert registered_profile(idle_gateway, controller) == ("threegimscsiw", 1)
    assert not {"gm", "tman", "ipnapt", "rtcph"} & set(audit_root(controller, "PG").packages)
    for action, code in [(add_local(), 440),
                         (add_local(rtcp=False, media="audio {port} RTP/AVP -"), 449),
                         (add_local(rtcp=False, termination="TDM_1/5"), 501)]:
        assert controller.refused(action).code == code

    calls = Calls(lab, controller)
    one = add_on_mn(controller, calls.phone(lab.access, 4), "access")
    other = add_on_mn(controller, calls.phone(lab.core, 4), "core", one.context)
    assert re.fullmatch(r"ephemeral_\d+", one.termination)
    assert_two_way(one.rtp, other.rtp)
    assert_two_way(one.rtcp, other.rtcp)
    one.modify(media(local(lines=["b=RS:0", "b=RR:0"])))
    assert_dropped(idle_gateway, one.rtcp, other.rtcp, "rtcp_off")


@pytest.mark.config(h248={"profile": "mn"})
def test_on_mn_a_termination_goes_out_of_service_and_is_restored(lab, gateway, controller):
    leg = add_on_mn(controller, Calls(lab, controller).phone(lab.access, 4), "access")
    for state, method in ("down", "forced"), ("up", "restart"):
        lab.gateway.ip(f"link set access0 {state}")
        change = controller.next_request("serviceChangeReq")
        assert change.termination == leg.termination
        assert change.services["serviceChangeMethod"] == method
