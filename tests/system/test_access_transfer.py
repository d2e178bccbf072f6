"""The gateway as ATGW: TS 23.334 6.2.14, and Change Flow Direction (8.29)."""

import pytest

from harness.calls import Calls, Leg, local, local_control, media, remote, stream
from harness.media import assert_dropped, assert_two_way, relay
from harness.profile import in_both_versions
from harness.udp import family_of
from harness.wait import wait_until

TARGET_REALM = {"name": "msc", "interface": "msc0", "ports": [10000, 10039],
                "addresses": ["192.0.2.1", "2001:db8:b::1"]}


def add_target(phone, realm="access", **options):
    endpoint = phone.rtp.endpoint
    descriptor = media(local_control(f"ipdc/realm={realm}"),
                       local(family_of(endpoint.address), **options), remote(endpoint, **options))
    return f"A=ip/$/$/${{{descriptor}}}"


def transfer(source, far, add):
    """Step 2 of figure 6.2.14.4.1."""
    return (f"C={source.context}{{TP{{{source.termination},*,IS,{far.termination},$,BW}},{add}}}")


def set_topology(controller, one, other, direction):
    controller.call(f"C={one.context}{{TP{{{one.termination},{other.termination},{direction}}}}}")


def payloads(udp_socket):
    return [datagram.payload for datagram in udp_socket.drain()]


@pytest.mark.parametrize("target_family", [4, 6])
def test_a_transfer_to_another_realm_loses_and_duplicates_nothing(lab, controller, idle_gateway,
                                                                  target_family):
    segment = lab.add_segment(lab.gateway, "msc0", "192.0.2.0/24", "2001:db8:b::/64")
    idle_gateway.configure(realms=[*idle_gateway.config["realms"], TARGET_REALM])
    idle_gateway.start(controller)
    calls = Calls(lab, controller)
    source, far = calls.connect()
    phone = calls.phone(segment, target_family)
    assert_two_way(source.rtp, far.rtp)

    sent = [far.rtp.send() for _ in range(20)]
    reply = controller.begin(transfer(source, far, add_target(phone, "msc")))
    wait_until(lambda: sent.extend(far.rtp.send() for _ in range(20)) or phone.rtp.is_readable(),
               "media on the target leg")
    target = Leg(controller, reply(), phone)
    sent += [far.rtp.send() for _ in range(20)]
    before, after = [], []
    wait_until(lambda: before.extend(payloads(source.rtp.socket)) or
               after.extend(payloads(phone.rtp)) or len(before + after) >= len(sent), "each packet")
    assert before == sent[:len(before)]
    assert sorted(after) == sorted(sent[len(before):])

    assert_dropped(idle_gateway, source.rtp, far.rtp, "no_peer")
    source.subtract()
    assert_two_way(target.rtp, far.rtp)
    assert_two_way(target.rtcp, far.rtcp)
    assert source.rtp.socket.drain() == []


@pytest.mark.controller(version=2)
def test_a_transfer_in_version_2_can_be_taken_back(lab, controller, calls):
    source, far = calls.connect()
    phone, peer = calls.phone(lab.access, 4), controller.raw()
    # Erlang reads a Topology of two triples only in version 3.
    action = transfer(source, far, add_target(phone, media="audio {port} RTP/AVP -"))
    target = Leg(controller, peer.exchange(f"T=1{{{action}}}"), phone)
    assert_two_way(target.rtp, far.rtp)
    target.subtract()
    set_topology(controller, source, far, "BW")
    assert_two_way(source.rtp, far.rtp)


@in_both_versions
def test_topology_isolates_and_opens_one_way_or_both(controller, gateway, calls, version):
    access, core = calls.connect()
    set_topology(controller, access, core, "IS")
    assert_dropped(gateway, access.rtp, core.rtp, "no_peer")
    assert_dropped(gateway, core.rtcp, access.rtcp, "no_peer")
    for sender, receiver in ((access, core), (core, access)):
        set_topology(controller, sender, receiver, "OW")
        relay(sender.rtp, receiver.rtp)
        assert_dropped(gateway, receiver.rtp, sender.rtp, "no_peer")
    set_topology(controller, access, core, "BW")
    assert_two_way(access.rtp, core.rtp)


def test_one_stream_can_move_while_another_stays(lab, controller, calls):
    source, far = calls.connect()
    video = []
    for leg, segment in ((source, lab.access), (far, lab.core)):
        phone = calls.phone(segment, 4)
        added = stream(local_control(), local(), remote(phone.rtp.endpoint), number=2)
        video.append(phone.flows(leg.modify(f"M{{{added}}}").stream(2).local.endpoint)[0])
    phone = calls.phone(lab.access, 4)
    # Erlang writes the stream of a triple without its token.
    action = f"C={far.context}{{TP{{{source.termination},*,IS,ST=1}},{add_target(phone)}}}"
    target = Leg(controller, controller.raw().exchange(f"T=1{{{action}}}"), phone)
    assert_two_way(target.rtp, far.rtp)
    assert_two_way(*video)


def test_a_transfer_that_fails_or_would_bi_cast_leaves_the_call_alone(lab, controller, gateway,
                                                                      calls):
    source, far = calls.connect()
    phone, before = calls.phone(lab.access, 4), gateway.holdings()
    for action, code in [
        (f"C={far.context}{{{add_target(phone)}}}", 522),
        (transfer(source, far, add_target(phone, "moon")), 449),
        (f"C={far.context}{{TP{{{far.termination},ip/1/access/999,IS}}}}", 430),
        (f"C={far.context}{{TP{{{far.termination},$,IS}}}}", 421),
    ]:
        assert controller.refused(action).code == code
        assert_two_way(source.rtp, far.rtp)
    assert gateway.holdings() == before

    swap = controller.call(f"C={far.context}{{{add_target(phone)},S={source.termination}}}")
    assert_two_way(phone.flows(swap.commands[0].stream().local.endpoint)[0], far.rtp)
