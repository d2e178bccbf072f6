"""Fragments in and out (TS 29.162 9.2.3). The kernel reassembles, and a worker does the rest."""

import pytest

from harness.calls import LATCH
from harness.lab import STRANGER
from harness.media import assert_two_way, relay, rtp_packet
from harness.packets import RawSender, set_dont_fragment

pytestmark = [pytest.mark.lab(queues=4), pytest.mark.config(media={"workers": 2})]

ETHERNET_BYTES, IPV6_BYTES, FRAGMENT = 14, 40, 44


@pytest.mark.parametrize("core_family", [4, 6])
def test_fragmented_datagrams_are_relayed_whole(calls, family, core_family):
    access, core = calls.connect(family, core={"family": core_family, "properties": "ds/tb=COPY"})
    for size in (1473, 3001, 65507):
        datagram = relay(access.rtp, core.rtp, rtp_packet(size), ttl=9, tos=0x88)
        assert (datagram.ttl, datagram.tos) == (8, 0x88)


def test_a_peak_rate_does_not_limit_the_size_of_a_datagram(gateway, calls):
    access, core = calls.connect(properties="tman/pol=ON,tman/pdr=10")
    relay(access.rtp, core.rtp, rtp_packet(3001))
    with gateway.dropping(policed=1):
        access.rtp.send()


@pytest.mark.vm
def test_fragments_may_come_in_any_order(lab, gateway, calls):
    for family in (4, 6):
        access, core = calls.connect(family)
        sender, payload = RawSender(lab.access.far, access.rtp), rtp_packet(292)
        for start, end in ((200, 300), (0, 96), (96, 200)):
            sender.send_fragment(sender.udp(payload), start, end)
        assert core.rtp.receive().payload == payload
    assert gateway.counters()["host_packets"] == 2


def test_a_full_ipv4_packet_without_df_is_cut_to_fit_1280_bytes(lab, calls):
    access, core = calls.connect(4, core={"family": 6})
    assert_two_way(access.rtp, core.rtp)
    wire = lab.core.far.packet_socket()
    set_dont_fragment(access.rtp, False)
    relay(access.rtp, core.rtp, rtp_packet(1500 - 28))
    packets = (frame[ETHERNET_BYTES:] for frame in iter(lambda: wire.recv(2048), None))
    fragments = (packet for packet in packets if packet[0] >> 4 == 6 and packet[6] == FRAGMENT)
    assert [len(next(fragments)) - IPV6_BYTES - 8 for _ in range(2)] == [1232, 1480 - 1232]


def test_a_datagram_too_long_for_ipv4_is_dropped(gateway, calls):
    access, _ = calls.connect(6, core={"family": 4})
    with gateway.dropping(too_big=1):
        access.rtp.send(rtp_packet(65527))


def test_the_filter_and_the_policer_apply_to_the_whole_datagram(lab, gateway, calls, family):
    limits = "gm/saf=ON,tman/pol=ON,tman/sdr=1,tman/mbs=5000"
    access, core = calls.connect(family, properties=limits)
    with gateway.dropping(source_filtered=1, policed=1):
        access.rtp.through(lab.access.socket(family, STRANGER)).send(rtp_packet(3000))
        relay(access.rtp, core.rtp, rtp_packet(3000))
        access.rtp.send(rtp_packet(3000))
    relay(access.rtp, core.rtp, rtp_packet(1000))


def test_a_fragmented_datagram_can_latch(gateway, calls, family):
    access, core = calls.connect(family, signalled=False, descriptors=LATCH)
    relay(access.rtp, core.rtp, rtp_packet(3000))
    relay(core.rtp, access.rtp)
    port = str(access.rtp.socket.endpoint)
    gateway.wait_until(lambda: port in str(gateway.dump("streams")), "the agent to hear of it")


def test_overlapping_fragments_are_dropped_and_counted(lab, gateway, calls, family):
    access, core = calls.connect(family)
    sender = RawSender(lab.access.far, access.rtp)
    datagram = sender.udp(rtp_packet(292))
    with gateway.dropping(not_reassembled=1):
        sender.send_fragment(datagram, 0, 160)
        sender.send_fragment(datagram, 96, 300)
    relay(access.rtp, core.rtp)


def test_a_later_fragment_is_never_read_as_udp(lab, gateway, calls, family):
    access, core = calls.connect(family)
    assert_two_way(access.rtp, core.rtp)
    sender = RawSender(lab.access.far, access.rtp)
    datagram = bytes(96) + sender.udp(rtp_packet())
    sender.send_fragment(datagram, 96, len(datagram))
    relay(access.rtp, core.rtp)
    assert not gateway.drops() and not core.rtp.socket.drain()


def test_fragments_for_the_host_reach_it(lab, calls, family):
    access, _ = calls.connect(family)
    host = lab.gateway.udp_socket(access.local.endpoint.address, 5060)
    payload = rtp_packet(3000)
    access.rtp.socket.send(payload, host.endpoint)
    assert host.receive().payload == payload


def test_fragments_cannot_reach_a_port_from_another_realm(lab, gateway, calls, family):
    access, _ = calls.connect(family)
    lab.core.route_back()
    with gateway.dropping(wrong_interface=1):
        access.rtp.through(lab.core.socket(family)).send(rtp_packet(3000))


@pytest.mark.config(access={"local_peers": False})
def test_a_sender_on_the_host_needs_a_realm_with_local_peers(lab, gateway, calls, family):
    access, core = calls.connect(family)
    with gateway.dropping(wrong_interface=1):
        access.rtp.through(lab.gateway.udp_socket(lab.access.address(family, 2))).send()
    relay(core.rtp.through(lab.gateway.udp_socket(lab.core.address(family, 2))), access.rtp)
