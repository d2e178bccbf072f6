"""RTCP handling (TS 23.334 5.9): on or off, at a named address, or on the RTP port."""

from harness.calls import LATCH, media, remote
from harness.lab import NEIGHBOUR
from harness.media import Flow, assert_dropped, assert_two_way, relay, rtcp_packet

MUX = ["a=rtcp-mux"]


def multiplexed(leg):
    return Flow(leg.rtp.socket, leg.rtp.gateway_endpoint, rtcp_packet)


def test_a_side_without_rtcp_neither_takes_nor_gets_any(gateway, calls, family):
    access, core = calls.connect(family, rtcp=False)
    assert_dropped(gateway, access.rtcp, core.rtcp, "rtcp_off")
    assert_dropped(gateway, core.rtcp, access.rtcp, "rtcp_off")
    assert_two_way(access.rtp, core.rtp)


def test_rtcp_can_be_turned_on_and_off_during_a_call(gateway, calls):
    access, core = calls.connect(rtcp=False)
    access.control("rtcph/rsb=ON", rtcp=False)
    assert_two_way(access.rtcp, core.rtcp)
    access.control("rtcph/rsb=OFF", rtcp=False)
    assert_dropped(gateway, core.rtcp, access.rtcp, "rtcp_off")


def test_the_ia_name_of_the_property_works_too(calls):
    access, core = calls.connect(rtcp=False, properties="gm/rsb=ON")
    assert_two_way(access.rtcp, core.rtcp)


def test_a_rtcp_names_the_port(lab, calls, family):
    access, core = calls.connect(family)
    reports = lab.access.socket(family)
    access.modify(media(remote(access.rtp.socket.endpoint,
                               lines=[f"a=rtcp:{reports.endpoint.port}"])))
    assert_two_way(core.rtcp, access.rtcp.through(reports))
    assert_two_way(core.rtp, access.rtp)


def test_a_rtcp_names_another_address_which_the_filter_admits(lab, gateway, calls, family):
    access, core = calls.connect(family, properties="gm/saf=ON,gm/spf=ON")
    reports = lab.access.socket(family, NEIGHBOUR)
    address, port = reports.endpoint
    access.modify(media(remote(access.rtp.socket.endpoint,
                               lines=[f"a=rtcp:{port} IN IP{family} {address}"])))
    assert_two_way(core.rtcp, access.rtcp.through(reports))
    assert_dropped(gateway, access.rtcp, core.rtcp, "source_filtered")


def test_rtcp_multiplexed_on_one_side_has_its_own_port_on_the_other(calls, family):
    access, core = calls.connect(family, attributes=MUX)
    assert "a=rtcp-mux" in access.local.lines
    assert_two_way(multiplexed(access), core.rtcp)
    assert_two_way(access.rtp, core.rtp)
    assert access.rtcp.socket.drain() == []


def test_both_sides_can_multiplex(calls, family):
    access, core = calls.connect(family, attributes=MUX, core={"attributes": MUX})
    assert_two_way(multiplexed(access), multiplexed(core))
    assert_two_way(access.rtp, core.rtp)


def test_a_marked_rtp_packet_is_not_taken_for_rtcp(calls):
    access, core = calls.connect(attributes=MUX)
    for payload_type in (0, 8, 63, 96, 127):
        relay(access.rtp, core.rtp, bytes([0x80, 0x80 | payload_type]).ljust(172, b"\1"))


def test_multiplexed_rtcp_follows_the_latch_of_rtp(lab, calls, family):
    behind_nat = lab.access.socket(family, NEIGHBOUR).endpoint
    access, core = calls.connect(family, attributes=MUX, descriptors=LATCH, signalled=behind_nat)
    relay(access.rtp, core.rtp)
    assert_two_way(core.rtcp, multiplexed(access))


def test_multiplexed_rtcp_is_dropped_towards_a_side_without_rtcp(gateway, calls, family):
    access, core = calls.connect(family, attributes=MUX, core={"rtcp": False})
    assert_dropped(gateway, multiplexed(access), core.rtp, "rtcp_off")
    relay(access.rtp, core.rtp)
