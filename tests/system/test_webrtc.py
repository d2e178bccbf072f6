"""WebRTC phones, Chromium and aiortc, in calls with a plain RTP peer in the core."""

import contextlib
import re

import pytest

from harness.aiortc_phone import AiortcPhone
from harness.browser import Browser
from harness.event_loop import EventLoop
from harness.ice import check
from harness.lab import NEIGHBOUR, PHONE, STRANGER
from harness.profile import notified
from harness.webrtc import (OPUS, WebRtcCall, assert_browser_decodes_more, assert_core_decodes,
                            move_phone)


@pytest.fixture
def browser(lab):
    move_phone(lab, PHONE)
    with contextlib.closing(Browser(lab.access.far)) as started:
        yield started


@pytest.fixture
def call(lab, controller, gateway):
    with contextlib.closing(WebRtcCall(lab, controller)) as made:
        yield made


def transport_roles(browser):
    return [(entry["iceRole"], entry["dtlsRole"]) for entry in browser.statistics("transport")]


def move_browser(lab, browser, host):
    move_phone(lab, host)
    browser.wait_for_address(lab.access.address(4, host))


def test_chromium_calls_a_lite_gateway_and_changes_networks_twice(lab, gateway, browser, call):
    browser.prepare()
    browser.accept(call.answer(browser.offer(), setup="active"))
    assert_browser_decodes_more(browser)
    assert_core_decodes(call)
    assert transport_roles(browser) == [("controlling", "server")] * 2

    # The association stays, and with it the keys and a rollover counter that is now 1.
    old_local = call.locals[0]
    move_browser(lab, browser, NEIGHBOUR)
    offer = browser.offer(restart=True)
    gateway.wait_until(lambda: gateway.drops()["stun_ufrag"], "checks that outrun the offer")
    browser.accept(call.answer(offer, "active"))
    assert_browser_decodes_more(browser)
    assert check(lab.access.socket(4, NEIGHBOUR), old_local) == 401

    # A new certificate asks for a new association, in which the roles are the other way round.
    old_local = call.locals[0]
    move_browser(lab, browser, STRANGER)
    browser.prepare()
    browser.accept(call.answer(browser.offer(), "passive"))
    assert_browser_decodes_more(browser)
    assert transport_roles(browser) == [("controlling", "client")] * 2
    assert check(lab.access.socket(4, STRANGER), old_local) == 401


@pytest.mark.config(ice={"mode": "full"})
def test_a_full_gateway_calls_chromium_whose_hello_outruns_its_answer(gateway, controller, browser,
                                                                      call):
    browser.prepare()
    answer = browser.answer(call.offer("E=1{ostuncc/ccr,stnconfres/confail,g/cause}"))
    gateway.wait_until(lambda: gateway.counters()["dtls_received"] >= 2, "the hellos")
    assert not any(mirror.packets for mirror in call.mirrors)

    call.accept(answer, "SG{ostuncc/scc{cntrl=controlling},stnconfres/contest{tstint=200}}")
    assert_browser_decodes_more(browser)
    assert_core_decodes(call)
    assert transport_roles(browser) == [("controlled", "client")] * 2
    assert set(notified(controller).events) == {"ostuncc/ccr"}


@pytest.fixture
def make_phone(lab):
    move_phone(lab, PHONE)
    with contextlib.ExitStack() as stack:
        loop = stack.enter_context(contextlib.closing(EventLoop(lab.access.far)))
        yield lambda: stack.enter_context(contextlib.closing(AiortcPhone(loop)))


@pytest.fixture
def audio_call(lab, controller, gateway):
    with contextlib.closing(WebRtcCall(lab, controller, [OPUS])) as made:
        yield made


@pytest.mark.parametrize("setup", ["active", "passive"])
def test_aiortc_calls_with_the_gateway_in_either_dtls_role(audio_call, make_phone, setup):
    phone = make_phone()
    phone.accept(audio_call.answer(phone.offer(), setup))
    phone.assert_hears()
    assert len(audio_call.mirrors[0].decode("opus")) >= 10


@pytest.mark.config(ice={"mode": "full"})
def test_aiortc_answers_a_full_gateway(audio_call, make_phone):
    phone = make_phone()
    audio_call.accept(phone.answer(audio_call.offer()), "SG{ostuncc/scc{cntrl=controlling}}")
    phone.assert_hears()


def test_the_fingerprint_of_a_new_association_after_a_restart_is_checked(lab, controller,
                                                                         audio_call, make_phone):
    first = make_phone()
    first.accept(audio_call.answer(first.offer(), descriptors="E=1{g/cause}"))
    first.assert_hears()

    move_phone(lab, NEIGHBOUR)
    impostor = make_phone()
    wrong = re.sub(r"(?<=sha-256 )\S+", ":".join(["AB"] * 32), impostor.offer())
    impostor.accept(audio_call.answer(wrong))
    assert "fingerprint" in notified(controller).events["g/cause"]["failurecause"]

    second = make_phone()
    second.accept(audio_call.answer(second.offer()))
    second.assert_hears()
