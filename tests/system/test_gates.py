"""Opening and closing gates by the stream mode (TS 23.334 5.2, H.248.1 7.1.7)."""

import itertools

from harness.calls import local_control, media
from harness.media import assert_dropped, assert_two_way, relay

RECEIVING, SENDING = {"SR", "RC"}, {"SR", "SO"}


def test_media_passes_only_from_a_receiving_to_a_sending_termination(gateway, calls, family):
    access, core = calls.connect(family)
    for access_mode, core_mode in itertools.product(["SR", "SO", "RC", "IN"], repeat=2):
        modes = {access: access_mode, core: core_mode}
        for leg, mode in modes.items():
            leg.control(mode=mode)
        for inlet, outlet in itertools.permutations(modes):
            if modes[inlet] in RECEIVING and modes[outlet] in SENDING:
                relay(inlet.rtp, outlet.rtp)
            else:
                assert_dropped(gateway, inlet.rtp, outlet.rtp, "gate_closed")


def test_a_gate_holds_rtcp_too(gateway, calls, family):
    access, core = calls.connect(family, mode="SO")
    assert_dropped(gateway, access.rtcp, core.rtcp, "gate_closed")
    relay(core.rtcp, access.rtcp)


def test_a_stream_is_inactive_until_a_mode_is_given(gateway, calls):
    access, core = calls.connect(mode=None)
    assert_dropped(gateway, access.rtp, core.rtp, "gate_closed")
    assert_dropped(gateway, core.rtp, access.rtp, "gate_closed")
    access.control(mode="SR")
    assert_two_way(access.rtp, core.rtp)


def test_a_local_control_without_a_mode_closes_the_gate(gateway, calls):
    access, core = calls.connect()
    access.modify(media(local_control(mode=None)))
    assert_dropped(gateway, access.rtp, core.rtp, "gate_closed")


def test_the_mode_overrules_a_direction_in_the_sdp(calls):
    access, core = calls.connect(attributes=["a=inactive"])
    assert_two_way(access.rtp, core.rtp)


def test_loopback_returns_media_to_its_sender_only(gateway, calls, family):
    access, core = calls.connect(family, mode="LB")
    relay(access.rtp, access.rtp)
    assert core.rtp.socket.drain() == []
    assert_dropped(gateway, core.rtp, access.rtp, "gate_closed")
