"""Calls between SIPp parties, through Debian's Kamailio, iqalg and iqgate."""

import contextlib
import re

import pytest

from harness import speech
from harness.alg import wait_for_contexts
from harness.browser import Browser
from harness.gateway import BPF_FILE_SYSTEM, REPOSITORY, Gateway
from harness.lab import GATEWAY, NEIGHBOUR, PHONE
from harness.sip import DEMO, Network, proxy_on
from harness.voices import AMR_WB_EFFICIENT, PCMA, TICK_S, hear
from harness.wait import wait_until
from harness.webrtc import ENOUGH, move_phone

PACKETS = 10
SECOND_GATEWAY = 3  # its host number


@pytest.fixture
def bare_sip(lab, folder):
    with contextlib.ExitStack() as stack:
        yield Network(lab, folder, stack)


@pytest.fixture
def sip(alg, bare_gateway, bare_sip):
    """Kamailio alone must have ended every call."""
    yield bare_sip
    assert alg.ng.calls() == []
    assert "unknown" not in alg.log


def assert_hears(listener, speaker, call_id, packets=PACKETS):
    """Consecutive packets of the speech arrive unchanged, from where the listener's SDP said."""
    ear, source = listener.ear(call_id), listener.description(call_id).media
    datagrams = [ear.receive() for _ in range(packets)]
    assert {datagram.source for datagram in datagrams} == {source}
    first = speaker.speech.index(datagrams[0].payload)
    assert [datagram.payload for datagram in datagrams] == speaker.speech[first:first + packets]


def assert_conversation(caller, callee, call_id):
    assert_hears(callee, caller, call_id)
    assert_hears(caller, callee, call_id)


def answered(caller):
    return caller.wait_for("ACK", sent=True).call_id


def end(button, caller, callee, call_id):
    caller.press(button, call_id)
    caller.assert_all_calls_succeeded()
    callee.assert_all_calls_succeeded()


def test_a_phone_calls_the_core(lab, sip, family):
    core = sip.callee(lab.core, PCMA)
    phone = sip.caller(lab.access, PCMA, core, family=family)
    call = answered(phone)
    assert phone.description(call).media.address == lab.access.address(family, GATEWAY)
    assert core.description(call).media.address == lab.core.address(4, GATEWAY)
    assert phone.endpoint.address not in core.description(call).sdp
    assert_conversation(phone, core, call)
    end("HANGUP", phone, core, call)


def test_the_ipv4_core_calls_an_ipv6_phone(lab, sip):
    phone = sip.callee(lab.access, PCMA, family=6)
    core = sip.caller(lab.core, PCMA, phone)
    call = answered(core)
    assert_conversation(core, phone, call)
    end("HANGUP", core, phone, call)


def test_a_phone_behind_nat_is_heard_and_hears(lab, sip):
    home = lab.add_nat(lab.access)
    core = sip.callee(lab.core, PCMA)
    phone = sip.caller(home, PCMA, core, proxy=proxy_on(lab.access, 4))
    call = answered(phone)
    assert f"received={lab.access.address(4, NEIGHBOUR)}" in core.wait_for("INVITE").text
    assert_conversation(phone, core, call)
    end("HANGUP", phone, core, call)


def test_hold_silences_the_core_until_the_phone_resumes(lab, sip):
    core = sip.callee(lab.core, PCMA)
    phone = sip.caller(lab.access, PCMA, core)
    call = answered(phone)
    assert_conversation(phone, core, call)

    phone.press("REOFFER", call, "sendonly")
    phone.wait_for("ACK", 2, sent=True)
    assert "a=recvonly" in phone.description(call).sdp
    phone.ear(call).drain()
    core.ear(call).drain()
    assert_hears(core, phone, call)
    assert not phone.ear(call).drain()

    phone.press("REOFFER", call, "sendrecv")
    phone.wait_for("ACK", 3, sent=True)
    assert_conversation(phone, core, call)
    end("HANGUP", phone, core, call)


def test_a_refused_reinvite_leaves_the_call_as_it_was(lab, sip):
    core = sip.callee(lab.core, PCMA, "-set", "stubborn", "yes")
    phone = sip.caller(lab.access, PCMA, core)
    call = answered(phone)
    phone.press("REOFFER", call, "sendonly")
    phone.wait_for("SIP/2.0 488")
    phone.wait_for("ACK", 2, sent=True)
    phone.ear(call).drain()
    core.ear(call).drain()
    assert_conversation(phone, core, call)
    end("HANGUP", phone, core, call)


def test_cancel_releases_what_the_offer_reserved(lab, sip, bare_gateway):
    core = sip.callee(lab.core, PCMA, "-set", "absent", "yes")
    phone = sip.caller(lab.access, PCMA, core)
    call = phone.wait_for("SIP/2.0 180").call_id
    assert bare_gateway.status()["contexts"] == 1
    end("GIVEUP", phone, core, call)
    wait_for_contexts(bare_gateway, 0)


def test_an_amr_wb_phone_talks_with_a_pcma_core(lab, sip):
    core = sip.callee(lab.core, PCMA)
    phone = sip.caller(lab.access, AMR_WB_EFFICIENT, core)
    call = answered(phone)
    count = round(len(speech.recording()) / speech.RATE_HZ / TICK_S)
    heard = hear([(party.voice, [party.ear(call).receive().payload for _ in range(count)])
                  for party in (phone, core)])
    assert min(map(speech.likeness, heard)) >= speech.THRESHOLD_WITH_LOSS
    end("HANGUP", phone, core, call)


def test_chromium_is_answered_by_a_plain_peer(lab, sip):
    move_phone(lab, PHONE)
    with contextlib.closing(Browser(lab.access.far)) as browser:
        browser.prepare(["audio"])
        core = sip.callee(lab.core, PCMA)
        phone = sip.caller(lab.access, PCMA, core, offer=browser.offer())
        call = answered(phone)
        offer = core.description(call).sdp
        assert " RTP/AVP " in offer and not re.search("a=(ice-|candidate|fingerprint)", offer)
        browser.accept(phone.description(call).sdp + "\n")

        wait_until(lambda: all(browser.decoded()[name] >= ENOUGH[name] / 3
                               for name in ("samples", "energy")), "Chromium to decode speech")

        def core_hears_the_beep():
            packet = core.ear(call).receive().payload
            assert packet[1] & 0x7F == PCMA.payload_type
            return speech.expand_a_law(packet[-160:]).std() > 1000
        wait_until(core_hears_the_beep, "the sound of Chromium's microphone")
        end("HANGUP", phone, core, call)


@pytest.fixture
def two_gateways(lab, folder, bare_alg, bare_gateway):
    """The second has a host of its own, with a link to each party and one to iqalg."""
    control = lab.add_segment(lab.gateway, "control0", "192.0.2.0/24")
    for segment in lab.realms.values():
        lab.add_link(control.far, segment, SECOND_GATEWAY)
    alg_address = f"{control.address(4, GATEWAY)}:2944"
    bare_alg.configure(h248={"listen": alg_address, "gateways": ["192.0.2.0/24"]})
    bare_gateway.configure(h248={"listen": "192.0.2.2:2944", "controllers": [alg_address]})
    (folder / "second").mkdir()
    with contextlib.closing(Gateway(lab, folder / "second")) as second:
        second.namespace, second.pin_dir = control.far, BPF_FILE_SYSTEM / "second"
        second.configure(pin_dir=str(second.pin_dir),
                         h248={"mid": "<agw2.example.net>", "listen": "192.0.2.7:2944",
                               "controllers": [alg_address]},
                         **{name: {"addresses": [segment.address(4, SECOND_GATEWAY)]}
                            for name, segment in lab.realms.items()})
        bare_alg.start()
        for gateway in bare_gateway, second:
            bare_alg.start_gateway(gateway)
        yield bare_gateway, second
        bare_alg.finish(bare_gateway, second)


def test_a_gateway_is_drained_under_load_and_no_call_fails(lab, two_gateways, bare_sip):
    drained, _ = two_gateways
    total, at_once, before_draining = 60, 12, 20
    core = bare_sip.callee(lab.core, PCMA, calls=total)
    phone = bare_sip.caller(lab.access, PCMA, core, "-r", 100, "-l", at_once, calls=total)
    carriers = []
    for number in range(total):
        if number == before_draining:
            drained.iqctl("out-of-service", "graceful")
            assert drained.status()["contexts"]
        call = phone.wait_for("ACK", number + 1, sent=True).call_id
        if number >= before_draining:
            phone.ear(call).drain()  # so that what is heard has passed since
        assert_hears(core, phone, call)
        assert_hears(phone, core, call, packets=1)
        carriers.append(phone.description(call).media.address)
        phone.press("HANGUP", call)
    phone.assert_all_calls_succeeded()
    core.assert_all_calls_succeeded()
    first, second = (lab.access.address(4, host) for host in (GATEWAY, SECOND_GATEWAY))
    assert set(carriers[:before_draining]) == {first, second}
    assert set(carriers[-at_once:]) == {second}
    wait_for_contexts(drained, 0)


def test_the_manual_has_the_lines_that_are_tested():
    blocks = re.findall(r"(?s)```kamailio\n(.*?)```", (REPOSITORY / "docs/kamailio.md").read_text())
    configuration = (DEMO / "kamailio.cfg").read_text()
    assert all(block in configuration for block in blocks)
    assert all(line in "".join(blocks) for line in configuration.splitlines()
               if "rtpengine" in line or "MEDIA" in line)
