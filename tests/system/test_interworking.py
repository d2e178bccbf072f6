"""Between IP versions (TS 29.162 9.2), and checksums, as real sockets judge them."""

import socket
import struct
from ipaddress import ip_address

import pytest

from harness.media import assert_two_way, relay, rtp_packet
from harness.packets import IcmpErrors, RawSender, set_dont_fragment, udp

pytestmark = pytest.mark.lab(queues=4)

OTHER = {4: 6, 6: 4}
UDP_SEGMENT = 103
ROUTING = 43
MODES = [pytest.param(id=mode, marks=pytest.mark.config(media={"attach": mode}))
         for mode in ("native", "generic")]
in_both_modes = pytest.mark.parametrize((), MODES)


def connect_across(calls, family, **core):
    return calls.connect(family, core={"family": OTHER[family], **core})


@in_both_modes
def test_rtp_and_rtcp_cross_between_versions_in_xdp(gateway, calls, family):
    access, core = connect_across(calls, family)
    assert_two_way(access.rtp, core.rtp)
    before = gateway.counters()["slow_path_packets"]
    assert_two_way(access.rtcp, core.rtcp)
    for size in (0, 1, 171, 1200):
        assert relay(access.rtp, core.rtp, bytes(size), ttl=9).ttl == 8
    assert gateway.counters()["slow_path_packets"] == before


def test_the_traffic_class_is_copied(calls, family):
    access, core = connect_across(calls, family, properties="ds/tb=COPY")
    assert relay(access.rtp, core.rtp, tos=0x89).tos == 0x88  # ECN is not enabled


@pytest.mark.config(media={"zero_traffic_class": True})
def test_the_traffic_class_can_be_zeroed_instead(calls, family):
    access, core = connect_across(calls, family, properties="ds/tb=COPY")
    assert relay(access.rtp, core.rtp, tos=0x89).tos == 0


@in_both_modes
@pytest.mark.lab(checksum_offload=True)
def test_senders_with_checksum_offload_need_no_tuning(calls, family):
    for access, core in (calls.connect(family), connect_across(calls, family)):
        for size in (12, 173, 1200):
            relay(access.rtp, core.rtp, rtp_packet(size))
            relay(core.rtp, access.rtp, rtp_packet(size))


@in_both_modes
@pytest.mark.lab(checksum_offload=True)
def test_datagrams_sent_in_one_buffer_arrive_one_by_one(calls, family):
    access, core = connect_across(calls, family)
    assert_two_way(access.rtp, core.rtp)
    access.rtp.socket.socket.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 172)
    for count in (3, 12, 40):
        payloads = [rtp_packet(172) for _ in range(count)]
        access.rtp.send(b"".join(payloads))
        assert [core.rtp.receive().payload for _ in payloads] == payloads


def test_ipv4_without_a_checksum_gets_one_only_towards_ipv6(lab, gateway, calls, family):
    access, core = calls.connect(4, core={"family": family})
    sender, payload = RawSender(lab.access.far, access.rtp), rtp_packet()
    sender.send(sender.udp(payload, with_checksum=False))
    assert core.rtp.receive().payload == payload
    assert gateway.counters()["checksums_generated"] == (family == 6)


def test_a_checksum_that_comes_out_as_zero_is_accepted_over_ipv6(calls):
    access, core = connect_across(calls, 4)
    ends, start = (core.rtp.gateway_endpoint, core.rtp.socket.endpoint), rtp_packet()
    payload = start + udp(*ends, start + bytes(2))[6:8]
    assert udp(*ends, payload)[6:8] == b"\xff\xff"
    relay(access.rtp, core.rtp, payload)


def test_a_wrong_checksum_is_not_made_right(lab, calls, family):
    access, core = connect_across(calls, family)
    assert_two_way(access.rtp, core.rtp)
    sender = RawSender(lab.access.far, access.rtp)
    sender.send(sender.udp(rtp_packet(20))[:-1] + b"?")
    relay(access.rtp, core.rtp)


def test_an_expired_hop_limit_is_answered(gateway, calls, family):
    access, _ = connect_across(calls, family)
    errors = IcmpErrors(access.rtp)
    with gateway.dropping(ttl_expired=1):
        access.rtp.send(ttl=1)
    assert errors.receive() == ({4: 11, 6: 3}[family], 0, 0)


def test_a_source_route_is_refused(lab, gateway, calls):
    access, _ = connect_across(calls, 4)
    sender, errors = RawSender(lab.access.far, access.rtp), IcmpErrors(access.rtp)
    with gateway.dropping(source_routed=1):
        sender.send(sender.udp(rtp_packet()), bytes([1, 131, 7, 4, 192, 0, 2, 1]))
    assert errors.receive() == (3, 5, 0)


def test_a_routing_header_with_segments_left_is_relayed_and_answered(lab, calls):
    access, core = connect_across(calls, 6)
    sender, errors = RawSender(lab.access.far, access.rtp), IcmpErrors(access.rtp)
    header = struct.pack("!BBBB4x", socket.IPPROTO_UDP, 2, 0, 1) + ip_address("2001:db8::9").packed
    payload = rtp_packet()
    sender.send(sender.udp(payload), header, ROUTING)
    assert core.rtp.receive().payload == payload
    assert errors.receive() == (4, 0, 43)


def test_a_full_ipv4_packet_with_df_is_told_the_mtu_that_fits_ipv6(gateway, calls):
    access, core = connect_across(calls, 4)
    errors = IcmpErrors(access.rtp)
    set_dont_fragment(access.rtp, True)
    with gateway.dropping(too_big=1):
        access.rtp.send(rtp_packet(1500 - 28))
    assert errors.receive() == (3, 4, 1480)
    relay(access.rtp, core.rtp, rtp_packet(1480 - 28))


def test_ipv6_is_told_of_a_smaller_link(lab, gateway, calls, family):
    lab.gateway.ip("link set core0 mtu 1300")
    access, core = calls.connect(6, core={"family": family})
    errors = IcmpErrors(access.rtp)
    gateway.wait_until(lambda: 1300 in path_mtus(gateway), "the new MTU")
    access.rtp.send(rtp_packet(1400))
    assert errors.receive() == (2, 0, {4: 1320, 6: 1300}[family])
    relay(access.rtp, core.rtp, rtp_packet({4: 1320, 6: 1300}[family] - 48))


def path_mtus(gateway):
    hops = (entry["value"] for entry in gateway.dump("next_hops"))
    return {hop["path"][hop["generation"] % 2]["mtu"] for hop in hops}
