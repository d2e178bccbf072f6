"""Remote NAT traversal (TS 23.334 5.4, 6.2.3): the phone is not where its SDP says."""

import pytest

from harness.calls import LATCH, RELATCH, UNLATCH, media, remote
from harness.lab import NEIGHBOUR, STRANGER
from harness.media import assert_dropped, assert_two_way, relay


@pytest.fixture
def signalled(lab, calls, family):
    """Sockets at the address in Remote."""
    return calls.phone(lab.access, family, NEIGHBOUR)


@pytest.fixture
def call(calls, family, signalled):
    return calls.connect(family, descriptors=LATCH, signalled=signalled.rtp.endpoint)


def test_without_a_latch_media_goes_to_remote(calls, family, signalled):
    access, core = calls.connect(family, signalled=signalled.rtp.endpoint)
    relay(access.rtp, core.rtp)
    relay(core.rtp, access.rtp.through(signalled.rtp))


def test_nothing_is_sent_before_the_first_packet(gateway, call, signalled):
    access, core = call
    assert_dropped(gateway, core.rtp, access.rtp.through(signalled.rtp), "not_latched")


@pytest.mark.vm
def test_media_goes_to_the_source_of_the_first_packet(call, signalled):
    access, core = call
    assert_two_way(access.rtp, core.rtp)
    assert signalled.rtp.drain() == []


def test_a_latch_needs_no_remote(calls, family):
    access, core = calls.connect(family, descriptors=LATCH, signalled=None)
    assert_two_way(access.rtp, core.rtp)
    assert_two_way(access.rtcp, core.rtcp)


def test_both_sides_can_latch(gateway, calls, family):
    options = {"descriptors": LATCH, "signalled": None}
    access, core = calls.connect(family, core=options, **options)
    assert_dropped(gateway, access.rtp, core.rtp, "not_latched")
    assert_two_way(core.rtp, access.rtp)


def test_rtp_and_rtcp_latch_each_on_its_own(lab, gateway, call, family):
    access, core = call
    assert_two_way(access.rtp, core.rtp)
    assert_dropped(gateway, core.rtcp, access.rtcp, "not_latched")
    assert_two_way(access.rtcp.through(lab.access.socket(family, STRANGER)), core.rtcp)
    assert_two_way(core.rtp, access.rtp)


def test_other_sources_are_dropped_once_latched(lab, gateway, call, family):
    access, core = call
    relay(access.rtp, core.rtp)
    for other in (lab.access.socket(family), lab.access.socket(family, STRANGER)):
        assert_dropped(gateway, access.rtp.through(other), core.rtp, "source_filtered")
    assert_two_way(core.rtp, access.rtp)


def test_a_stranger_cannot_take_a_filtered_latch(lab, gateway, calls, family):
    phone = calls.phone(lab.access, family)
    access, core = calls.connect(family, phone=phone, descriptors=LATCH, properties="gm/saf=ON",
                                 signalled=phone.rtp.endpoint._replace(port=4000))
    stranger = access.rtp.through(lab.access.socket(family, STRANGER))
    assert_dropped(gateway, stranger, core.rtp, "source_filtered", count=10)
    assert_dropped(gateway, core.rtp, stranger, "not_latched")
    assert_two_way(access.rtp, core.rtp)
    assert stranger.socket.drain() == []


def test_a_filter_with_nothing_to_compare_takes_the_learnt_source(lab, gateway, calls, family):
    access, core = calls.connect(family, descriptors=LATCH, properties="gm/saf=ON", signalled=None)
    assert_two_way(access.rtp, core.rtp)
    stranger = access.rtp.through(lab.access.socket(family, STRANGER))
    assert_dropped(gateway, stranger, core.rtp, "source_filtered")


def test_a_closed_gate_still_learns(gateway, call):
    access, core = call
    access.control(mode="SO")
    assert_dropped(gateway, access.rtp, core.rtp, "gate_closed")
    relay(core.rtp, access.rtp)


def test_relatch_learns_one_new_source(lab, gateway, call, family):
    access, core = call
    second, third = (access.rtp.through(lab.access.socket(family, STRANGER)) for _ in range(2))
    relay(access.rtp, core.rtp)
    access.modify(RELATCH)
    assert_two_way(access.rtp, core.rtp)
    assert_two_way(second, core.rtp)
    for other in (access.rtp, third):
        assert_dropped(gateway, other, core.rtp, "source_filtered")
    relay(core.rtp, second)


def test_relatch_keeps_to_the_filter(lab, gateway, calls, family):
    access, core = calls.connect(family, descriptors=LATCH, properties="gm/saf=ON")
    relay(access.rtp, core.rtp)
    access.modify(RELATCH)
    stranger = access.rtp.through(lab.access.socket(family, STRANGER))
    assert_dropped(gateway, stranger, core.rtp, "source_filtered")
    assert_two_way(access.rtp.through(lab.access.socket(family)), core.rtp)


def test_only_relatch_forgets_a_learnt_source(lab, gateway, call, family):
    access, core = call
    relay(access.rtp, core.rtp)
    other = lab.access.socket(family, STRANGER)
    for descriptor in (LATCH, "SG", media(remote(other.endpoint))):
        access.modify(descriptor)
        assert_dropped(gateway, access.rtp.through(other), core.rtp, "source_filtered")
        assert_two_way(core.rtp, access.rtp)


def test_a_modify_without_signals_leaves_the_latch_waiting(call):
    access, core = call
    access.control()
    assert_two_way(access.rtp, core.rtp)


def test_empty_signals_cancel_a_waiting_latch(call, signalled):
    access, core = call
    access.modify("SG")
    relay(access.rtp, core.rtp)
    relay(core.rtp, access.rtp.through(signalled.rtp))


def test_latch_off_returns_to_remote(call, signalled):
    access, core = call
    assert_two_way(access.rtp, core.rtp)
    access.modify(UNLATCH)
    assert_two_way(core.rtp, access.rtp.through(signalled.rtp))


@pytest.mark.config(access={"ports": [10000, 10001]})
def test_a_reused_port_remembers_no_source(gateway, calls, family):
    for _ in range(2):
        access, core = calls.connect(family, descriptors=LATCH, signalled=None)
        assert_dropped(gateway, core.rtp, access.rtp, "not_latched")
        assert_two_way(access.rtp, core.rtp)
        access.subtract()
