"""The judges of the other tests must be able to say no."""

import pytest

from harness.controller import Controller
from harness.erlang import ErlangError

REGISTRATION = (b'MEGACO/1 <agw1.example.net> T=1{C=-{SC=ROOT{SV{MT=RS,RE="901 Cold Boot",V=3,'
                b'PF=threegIq/7}}}}')


def test_the_lab_has_no_way_between_its_realms_without_the_gateway(lab, family):
    phone, peer = lab.access.socket(family), lab.core.socket(family)
    host = lab.gateway.udp_socket(lab.access.address(family, 1))
    lab.access.route_back()
    phone.send(b"across", peer.endpoint)
    phone.send(b"to the host", host.endpoint)
    assert host.receive().payload == b"to the host"
    assert peer.drain() == []


def test_erlang_refuses_a_broken_message(erlang):
    with pytest.raises(ErlangError):
        erlang.decode(REGISTRATION[:-1])


@pytest.mark.controller(version=2)
def test_erlang_answers_a_registration_with_its_own_version(lab, erlang, controller):
    sender = lab.gateway.udp_socket("127.0.0.1")
    sender.send(REGISTRATION, controller.endpoint)
    [answer] = erlang.decode(sender.receive().payload).records("ServiceChangeResParm")
    assert answer["serviceChangeVersion"] == 2


def test_a_message_that_erlang_cannot_decode_fails_the_test(lab, erlang):
    controller = Controller(erlang, lab.gateway)
    sender = lab.gateway.udp_socket("127.0.0.1")
    for datagram in (REGISTRATION[:-1], REGISTRATION):
        sender.send(datagram, controller.endpoint)
    controller.next_request("serviceChangeReq")
    with pytest.raises(AssertionError, match="cannot decode"):
        controller.close()
