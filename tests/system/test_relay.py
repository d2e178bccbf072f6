"""Address and port translation (TS 23.334 5.2), judged by real sockets."""

import random
import socket

import pytest

from harness.calls import LATCH, local, local_control, media, remote, stream
from harness.lab import GATEWAY, GATEWAY_SECOND, NEIGHBOUR
from harness.media import assert_dropped, assert_two_way, relay, rtp_packet
from harness.udp import Endpoint
from harness.wait import wait_until

VIDEO = "video {port} RTP/AVP 34"


@pytest.mark.vm
def test_rtp_and_rtcp_cross_in_both_directions(calls, family):
    access, core = calls.connect(family)
    assert_two_way(access.rtp, core.rtp)
    assert_two_way(access.rtcp, core.rtcp)


def test_payloads_of_any_size_arrive_unchanged(calls, family):
    access, core = calls.connect(family, line="- {port} udp -", rtcp=False,
                                 core={"line": "- {port} udp -", "rtcp": False})
    largest = {4: 1472, 6: 1452}[family]
    for size in (0, 1, 2, 11, 12, 13, 171, 1024, largest - 1, largest):
        relay(access.rtp, core.rtp, random.Random(size).randbytes(size))


@pytest.mark.parametrize("line, payload", [
    ("image {port} udptl t38", bytes.fromhex("00c80102 0000")),
    ("audio {port} RTP/SAVP 8", rtp_packet(182)),
    ("audio {port} RTP/AVP -", rtp_packet(45)),
    ("- {port} - -", b"\x16\xfe\xfd neither RTP nor RTCP"),
], ids=["udptl", "end_to_end_srtp", "no_format", "media_agnostic"])
def test_other_udp_payloads_cross_untouched(calls, family, line, payload):
    options = {"line": line, "rtcp": False}
    access, core = calls.connect(family, core=options, **options)
    relay(access.rtp, core.rtp, payload)
    relay(core.rtp, access.rtp, payload)


def test_the_time_to_live_falls_by_one(calls, family):
    access, core = calls.connect(family)
    for ttl in (255, 64, 2):
        assert relay(access.rtp, core.rtp, ttl=ttl).ttl == ttl - 1


def test_a_packet_whose_time_to_live_runs_out_is_dropped(gateway, calls, family):
    access, core = calls.connect(family)
    with gateway.dropping(ttl_expired=1):
        access.rtp.send(ttl=1)
    relay(access.rtp, core.rtp)


def test_a_burst_arrives_whole_and_in_order(calls, family):
    access, core = calls.connect(family)
    relay(access.rtp, core.rtp)
    sent = [access.rtp.send() for _ in range(200)]
    assert [core.rtp.receive().payload for _ in sent] == sent


def test_calls_do_not_hear_each_other(calls, family):
    pairs = [calls.connect(family) for _ in range(8)]
    sent = [access.rtp.send() for access, _ in pairs]
    assert [core.rtp.receive().payload for _, core in pairs] == sent
    assert not any(leg.rtp.socket.drain() for pair in pairs for leg in pair)


def test_streams_are_joined_by_their_ids(lab, gateway, calls, family):
    def add_video(leg, segment, number):
        phone = calls.phone(segment, family)
        reply = leg.modify("M{" + stream(local_control(), local(family, media=VIDEO),
                                         remote(phone.rtp.endpoint, media=VIDEO),
                                         number=number) + "}")
        return phone.flows(reply.stream(number).local.endpoint)[0]

    access, core = calls.connect(family)
    lonely = add_video(access, lab.access, 2)
    near, far = add_video(access, lab.access, 7), add_video(core, lab.core, 7)
    assert_dropped(gateway, lonely, far, "no_peer")
    assert_two_way(near, far)
    assert_two_way(access.rtp, core.rtp)


def test_both_terminations_may_be_in_one_realm(calls, family):
    caller = calls.add("access", family)
    callee = calls.add("access", family, caller.context)
    assert_two_way(caller.rtp, callee.rtp)


@pytest.mark.config(access={"addresses": ["198.51.100.1", "198.51.100.2", "2001:db8:a::1",
                                          "2001:db8:a::2"]})
def test_each_address_of_a_realm_carries_its_own_calls(lab, calls, family):
    for host in (GATEWAY_SECOND, GATEWAY):
        address = lab.access.address(family, host)
        access, core = calls.connect(family, address=address)
        assert access.local.endpoint.address == address
        assert_two_way(access.rtp, core.rtp)


def test_a_new_remote_redirects_the_stream(lab, calls, family):
    access, core = calls.connect(family)
    relay(access.rtp, core.rtp)
    moved = calls.phone(lab.core, family, NEIGHBOUR)
    core.modify(media(remote(moved.rtp.endpoint)))
    rtp, rtcp = moved.flows(core.local.endpoint)
    assert_two_way(access.rtp, rtp)
    assert_two_way(access.rtcp, rtcp)
    assert core.rtp.socket.drain() == []


def test_a_reserved_termination_receives_before_it_can_send(gateway, calls, family):
    access, core = calls.connect(family, core={"signalled": None})
    relay(core.rtp, access.rtp)
    assert_dropped(gateway, access.rtp, core.rtp, "no_remote")
    core.modify(media(remote(core.rtp.socket.endpoint)))
    relay(access.rtp, core.rtp)


def test_subtract_stops_the_media(gateway, calls, family):
    access, core = calls.connect(family)
    assert_two_way(access.rtp, core.rtp)
    core.subtract()
    assert_dropped(gateway, access.rtp, core.rtp, "no_peer")
    assert_dropped(gateway, core.rtp, access.rtp, "unknown_port")


def test_a_port_cannot_be_reached_from_the_other_realm(lab, calls, family):
    access, core = calls.connect(family)
    lab.core.route_back()
    access.rtp.through(lab.core.socket(family, NEIGHBOUR)).send()
    relay(core.rtp, access.rtp)
    relay(access.rtp, core.rtp)


def test_udp_beside_the_media_ports_reaches_the_host(lab, gateway, calls, family):
    access, _ = calls.connect(family)
    low, high = gateway.config["realms"][0]["ports"]
    for host, port in ((GATEWAY, low - 1), (GATEWAY, high + 1),
                       (GATEWAY_SECOND, access.local.endpoint.port)):
        server = lab.gateway.udp_socket(lab.access.address(family, host), port)
        access.rtp.socket.send(b"for the host", server.endpoint, ttl=9, tos=0x28)
        assert server.receive() == (b"for the host", access.rtp.socket.endpoint, 9, 0x28)
    assert not gateway.drops()


def test_tcp_to_a_media_port_reaches_the_host(lab, calls, family):
    access, _ = calls.connect(family)
    kind = {4: socket.AF_INET, 6: socket.AF_INET6}[family], socket.SOCK_STREAM
    server, client = lab.gateway.socket(*kind), lab.access.far.socket(*kind)
    server.bind(access.local.endpoint)
    server.listen()
    client.connect(access.local.endpoint)
    connection, source = server.accept()
    connection.close()
    assert Endpoint(*source[:2]) == client.getsockname()[:2]


@pytest.mark.vm
def test_media_flows_while_the_agent_is_stopped(gateway, calls, family):
    access, core = calls.connect(family)
    wait_until(lambda: stays_in_xdp(gateway, access, core), "both next hops")
    with gateway.frozen():
        assert_two_way(access.rtp, core.rtp)
        assert_two_way(access.rtcp, core.rtcp)


def stays_in_xdp(gateway, access, core, packets=1):
    before = gateway.counters()["slow_path_packets"]
    for _ in range(packets):
        assert_two_way(access.rtp, core.rtp)
    return gateway.counters()["slow_path_packets"] == before


def test_latched_and_modified_calls_stay_off_the_slow_path(gateway, calls, family):
    access, core = calls.connect(family, descriptors=LATCH, signalled=None)
    wait_until(lambda: stays_in_xdp(gateway, access, core), "both next hops")
    assert stays_in_xdp(gateway, access, core, packets=1000)
    access.control("gm/saf=ON", "ds/dscp=2E", "tman/pol=ON", "tman/sdr=100000000",
                   "tman/mbs=1000000")
    assert stays_in_xdp(gateway, access, core, packets=1000)
    assert {link["xdp"] for link in gateway.interfaces().values()} == {"native"}


def test_modify_loses_no_packet_of_a_running_stream(controller, calls, family):
    access, core = calls.connect(family)
    for code_point in range(20):
        reply = controller.begin(core.action("MF", media(local_control(
            f"ds/dscp={code_point:02}"))))
        for _ in range(50):
            relay(access.rtp, core.rtp)
        assert not reply().errors
