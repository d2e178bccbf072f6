"""What a restarted agent still knows, and what it tells the controller."""

import contextlib

import pytest

from harness import streams as tcp
from harness.alg import NgCall, SdpPhone, wait_for_contexts
from harness.association import (ADD, AUDIT, GRACEFUL, REGISTER, RESTORATION, expect, procedure,
                                 service_change)
from harness.calls import LATCH, Calls, local, media
from harness.data_channels import ChannelCall, dcmap
from harness.dtls import Certificate, DtlsPhone
from harness.lab import NEIGHBOUR, STRANGER
from harness.media import assert_dropped, assert_two_way, relay
from harness.profile import arm_root, audit_root, notified, request_id
from harness.srtp import SecureLeg

CAUSE = "E=3{g/cause}"
RESTARTED = {"generalcause": "ft", "failurecause": "the gateway restarted"}


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_call_goes_on_and_service_is_restored(lab, calls, gateway, how):
    access, core = calls.connect(
        descriptors="E=3{g/cause,hangterm/thb{timerx=900}}",
        properties="gm/saf=ON,ds/dscp=2E,tman/pol=ON,tman/sdr=100000,tman/mbs=10000")
    described = access.audit("M,E").term
    relay(access.rtp, core.rtp)
    assert access.audit("SA").statistics["rtp/pr"] == 1
    core.control()
    relay(access.rtp, core.rtp)

    registration = gateway.restart(how)
    assert procedure(registration) == RESTORATION
    assert "serviceChangeProfile" in registration.services
    assert access.audit("M,E").term == described
    assert relay(core.rtp, access.rtp).tos == 0x2E << 2
    assert_dropped(gateway, access.rtp.through(lab.access.socket(4, STRANGER)), core.rtp,
                   "source_filtered")
    statistics = access.subtract("AT{SA}").statistics
    assert [statistics[name] for name in ("rtp/pr", "rtp/ps", "gm/dp")] == [2, 1, 1]


def test_ids_and_ports_are_not_given_out_again(calls, gateway):
    kept, ended = calls.add("access", 4), calls.add("access", 4)
    ended.subtract()
    gateway.restart()
    new = calls.add("access", 4)
    assert new.context > ended.context
    assert new.termination not in (kept.termination, ended.termination)
    assert new.local.endpoint != kept.local.endpoint


@pytest.mark.parametrize("learnt", ["before", "meanwhile", "after"])
def test_a_latch_holds(lab, controller, calls, gateway, learnt):
    signalled = calls.phone(lab.access, 4, NEIGHBOUR)
    access, core = calls.connect(descriptors=LATCH, signalled=signalled.rtp.endpoint)
    if learnt == "before":
        assert_two_way(access.rtp, core.rtp)
    gateway.kill()
    if learnt == "meanwhile":
        assert_two_way(access.rtp, core.rtp)
    gateway.start(controller)
    if learnt == "after":
        relay(access.rtp, core.rtp)
    access.control("ds/dscp=0A")
    relay(core.rtp, access.rtp)
    assert signalled.rtp.drain() == []


def test_armed_events_and_roots_settings_hold(controller, calls, gateway):
    controller.call("C=-{MF=ROOT{M{TS{root/MGProvisionalResponseTimerValue=750}}}}")
    arm_root(controller, "ipra/arc")
    properties = audit_root(controller, "M{TS{root/*}}").properties
    access = calls.add("access", 4, descriptors="E=7{hangterm/thb{timerx=1}}")
    gateway.kill()
    controller.forget_requests()
    gateway.start(controller)
    assert audit_root(controller, "M{TS{root/*}}").properties == properties
    assert audit_root(controller, "E").events == {"ipra/arc": {}}
    heartbeat = notified(controller)
    assert (heartbeat.termination, request_id(heartbeat)) == (access.termination, 7)


def test_a_retransmission_across_a_restart_does_not_run_twice(controller, gateway):
    peer = controller.raw()
    reply = peer.exchange(f"T=77{{{ADD}}}")
    gateway.restart()
    assert peer.exchange(f"T=77{{{ADD}}}").datagram == reply.datagram
    assert gateway.status()["contexts"] == 1

    # Once it is acknowledged, a stray copy gets no answer, and still does not run.
    peer.send("K{77}")
    peer.exchange(f"T=78{{{AUDIT}}}")
    gateway.restart()
    peer.send(f"T=77{{{ADD}}}")
    assert peer.exchange(f"T=79{{{AUDIT}}}").transaction.id == 79
    assert gateway.status()["contexts"] == 1


def test_calls_that_the_controller_gave_up_do_not_come_back(controller, calls, gateway):
    calls.connect()
    controller.call(service_change("RS", "901 Cold Boot"))
    gateway.restart()
    gateway.assert_empty()


def test_an_operators_lock_holds(controller, gateway):
    gateway.iqctl("out-of-service", "graceful")
    expect(gateway, controller, GRACEFUL)
    gateway.kill()
    gateway.launch()
    assert procedure(controller.next_request("serviceChangeReq")) == RESTORATION
    expect(gateway, controller, GRACEFUL)
    assert controller.refused(ADD).code == 503


@pytest.mark.parametrize("listed", [True, False], ids=["listed", "guest"])
def test_the_controller_in_charge_is_asked_first(make_controller, controller, idle_gateway, listed):
    gateway, second = idle_gateway, make_controller(address="127.0.0.3")
    if listed:
        gateway.configure(h248={"controllers": [str(controller.endpoint), str(second.endpoint)]})
    controller.responder = lambda request: request.redirect("[127.0.0.3]:2944")
    gateway.launch()
    expect(gateway, second, REGISTER)
    controller.next_request("serviceChangeReq")
    assert procedure(gateway.restart()) == RESTORATION
    assert not controller.queued("serviceChangeReq")


def test_a_gateway_that_never_registered_or_was_shut_down_boots_cold(lab, controller, idle_gateway):
    gateway = idle_gateway
    gateway.configure(h248={"controllers": ["127.0.0.3:2944"]})
    gateway.launch()
    gateway.wait_until(lambda: "registering with" in gateway.log, "an attempt")
    gateway.terminate()
    gateway.configure(h248={"controllers": [str(controller.endpoint)]})
    assert procedure(gateway.start(controller)) == REGISTER
    Calls(lab, controller).connect()
    gateway.stop()
    controller.next_request("serviceChangeReq")
    assert procedure(gateway.start(controller)) == REGISTER
    gateway.assert_empty()


def test_calls_follow_their_realms_through_a_reordered_configuration(calls, gateway):
    access, core = calls.connect(6, core={"family": 4})
    gateway.configure(realms=gateway.config["realms"][::-1])
    gateway.configure(access={"ports": [9990, 10049]})
    gateway.restart()
    assert_two_way(access.rtp, core.rtp)
    assert access.audit("M").properties["ipdc/realm"] == "access"
    assert gateway.pairs_in_use() == {"access": 1, "core": 1}


@pytest.mark.parametrize("change, reason", [
    ({"ports": [20000, 20039]}, "its port is no longer"),
    ({"addresses": ["2001:db8:a::1"]}, "its address is no longer"),
    ({"name": "edge"}, "its realm is no longer"),
], ids=["port", "address", "realm"])
def test_what_no_longer_fits_the_configuration_is_released(controller, calls, gateway, change,
                                                           reason):
    access, _ = calls.connect(descriptors=CAUSE)
    unarmed = calls.add("access", 4)
    one = calls.add("core", 4)
    other = calls.add("core", 4, one.context)
    gateway.configure(access=change)
    gateway.restart()

    released = notified(controller)
    assert (released.termination, list(released.events)) == (access.termination, ["g/cause"])
    forced = controller.next_request("serviceChangeReq")
    assert (forced.termination, procedure(forced)) == (unarmed.termination, ("forced", 904))
    assert reason in gateway.log
    assert_two_way(one.rtp, other.rtp)
    assert sum(gateway.pairs_in_use().values()) == 3
    access.subtract("AT{SA}")


def test_calls_beyond_a_lowered_limit_are_released(controller, calls, gateway):
    kept = calls.connect()
    late = [calls.add("access", 4, descriptors=CAUSE) for _ in range(2)]
    gateway.configure(capacity={"max_contexts": 1})
    gateway.restart()
    assert {notified(controller).termination for _ in late} == {leg.termination for leg in late}
    assert_two_way(kept[0].rtp, kept[1].rtp)
    assert controller.refused(ADD).code == 510
    # A new Local puts a released termination back to work.
    assert late[0].modify(media(local())).stream().local.endpoint.port


def test_a_call_whose_codec_has_gone_is_released(controller, calls, gateway, tmp_path):
    access, _ = calls.connect(line="audio {port} RTP/AVP 18", descriptors=CAUSE,
                              core={"descriptors": CAUSE})
    assert gateway.metrics()["iqgate_transcoded_streams"] == 2
    gateway.configure(transcoding={"plugin_dir": str(tmp_path)})
    gateway.restart()
    for _ in range(2):
        released = notified(controller)
        assert (released.context, list(released.events)) == (access.context, ["g/cause"])
    assert "its codec is no longer there" in gateway.log


def test_tcp_streams_beyond_a_lowered_limit_are_released(controller, gateway, streams):
    streams.pair()
    late = streams.add("access", descriptors=tcp.CHANGES)
    gateway.configure(tcp={"max_streams": 2})
    gateway.restart()
    assert late.next_event() == ("g/cause", {"generalcause": "ft"})
    assert gateway.metrics()["iqgate_state_aware_streams"] == 2


def test_a_tcp_connection_is_reported_released_and_the_stream_listens_again(controller, gateway,
                                                                            streams):
    access, core = streams.pair(descriptors=tcp.CHANGES, core={"setup": "active"})
    with core.listen() as listener, access.dial() as phone:
        core.modify(tcp.CONNECT)
        server = core.accept(listener)
        tcp.assert_two_way(phone, server)
        access.await_change("est")
        core.audit("SA")

        gateway.restart()
        assert phone.recv(1) == server.recv(1) == b""
        access.await_change("rel")
        access.await_failure("ft", "restarted")
        assert gateway.metrics()["iqgate_tcp_connected_total"] == 0

        with access.dial() as again:
            access.await_change("est")
            core.modify(tcp.CONNECT)
            tcp.assert_two_way(again, core.accept(listener))


def test_an_sctp_association_is_reported_released(lab, controller, gateway, make_channel_phone):
    phone, call = make_channel_phone(), ChannelCall(lab, controller)
    channel = phone.channel(2)
    answer = call.answer(phone.offer(), {2: dcmap(2)},
                         "E=1{sctpbcc/BNCChange,tlsbsc/BNCChange,g/cause}")
    call.add_tcp_core({2: "TCP"})
    phone.accept(answer)
    channel.wait_for("open")
    assert [notified(controller).events for _ in range(2)] == [
        {"tlsbsc/bncchange": {"type": "est"}}, {"sctpbcc/bncchange": {"type": "est"}}]
    gateway.restart()
    assert [notified(controller).events for _ in range(3)] == [
        {"sctpbcc/bncchange": {"type": "rel"}}, {"tlsbsc/bncchange": {"type": "rel"}},
        {"g/cause": RESTARTED}]


def test_fax_over_dtls_is_reported_released(lab, controller, calls, gateway, tmp_path):
    certificate = Certificate(tmp_path)
    access = SecureLeg(controller, calls.phone(lab.access, 4), "image {port} UDP/DTLS t38",
                       ["a=fingerprint:sha-256 $"], [certificate.line], rtcp=False,
                       descriptors="E=1{g/cause,tlsbsc/BNCChange}")
    with contextlib.closing(DtlsPhone(lab.access.far, access.rtp, certificate,
                                      profile=None)) as phone:
        phone.carry_until(lambda: controller.queued("notifyReq"), "the handshake")
        assert notified(controller).events == {"tlsbsc/bncchange": {"type": "est"}}
        gateway.restart()
    assert [notified(controller).events for _ in range(2)] == [
        {"tlsbsc/bncchange": {"type": "rel"}}, {"g/cause": RESTARTED}]


def test_a_call_through_iqalg_survives_and_can_be_deleted(lab, alg, bare_gateway):
    call = NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core)).connect()
    bare_gateway.kill()
    alg.start_gateway(bare_gateway)
    assert "registers, with reason 900" in alg.log
    assert alg.ng.calls() == [call.id]
    call.callee.socket = lab.core.socket(4, NEIGHBOUR)
    call.offer(call.callee, call.caller)
    call.answer(call.caller, call.callee)
    assert_two_way(call.caller.flow, call.callee.flow)
    call.delete()
    wait_for_contexts(bare_gateway, 0)
