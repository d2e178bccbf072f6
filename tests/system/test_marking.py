"""DiffServ marking (TS 23.334 5.8, 6.2.7). The setting belongs to the termination that sends."""

import pytest

from harness.media import relay

EF, AF41, CS1 = 46 << 2, 34 << 2, 8 << 2  # as TOS octets


def test_the_sending_termination_marks_rtp_and_rtcp(calls, family):
    access, core = calls.connect(family, properties="ds/dscp=22", core={"properties": "ds/dscp=2E"})
    for flow in ("rtp", "rtcp"):
        assert relay(getattr(access, flow), getattr(core, flow), tos=CS1).tos == EF
        assert relay(getattr(core, flow), getattr(access, flow), tos=CS1).tos == AF41


def test_a_value_above_3f_is_a_whole_tos_octet(calls):
    access, core = calls.connect()
    for value, tos in (("2E", EF), ("B8", EF), ("00", 0), ("3F", 0xFC), ("40", 0x40)):
        core.control(f"ds/dscp={value}")
        assert relay(access.rtp, core.rtp, tos=CS1).tos == tos


def test_copy_takes_the_code_point_of_each_packet(calls, family):
    access, core = calls.connect(family, core={"properties": "ds/tb=COPY,ds/dscp=2E"})
    for tos in (AF41, 0, CS1):
        assert relay(access.rtp, core.rtp, tos=tos).tos == tos


@pytest.mark.config(access={"dscp": 34}, core={"dscp": 46})
def test_the_realm_supplies_the_code_point_that_the_controller_leaves_out(calls, family):
    access, core = calls.connect(family)
    assert relay(access.rtp, core.rtp, tos=CS1).tos == EF
    assert relay(core.rtp, access.rtp, tos=CS1).tos == AF41
    core.control("ds/dscp=08")
    assert relay(access.rtp, core.rtp).tos == CS1
    core.control()
    assert relay(access.rtp, core.rtp).tos == EF


def test_marking_leaves_the_ecn_bits_alone(calls, family):
    ecn_on = "ecnrous/ecnen=ON"
    access, core = calls.connect(family, {"properties": f"ds/dscp=2E,{ecn_on}"}, properties=ecn_on)
    for ecn in range(4):
        assert relay(access.rtp, core.rtp, tos=CS1 | ecn).tos == EF | ecn
