"""Media whose Remote is on this host: our own ports, our advertised address, or a local peer."""

import pytest

from harness.calls import Calls, media, remote
from harness.lab import GATEWAY, GATEWAY_SECOND, PHONE, STRANGER
from harness.media import assert_dropped, assert_two_way, relay
from harness.paths import path_from, wait_for_path
from harness.udp import Endpoint

ADVERTISED = {4: "192.0.2.2", 6: "2001:db8:b::2"}
behind_nat = pytest.mark.config(core={"advertise": list(ADVERTISED.values())})


def join(one, other):
    one.modify(media(remote(other.local.endpoint)))
    other.modify(media(remote(one.local.endpoint)))


def phone_to_phone(gateway, calls, family):
    """Two calls whose core legs face each other. Returns the four legs in the order of the path."""
    caller, outward = calls.connect(family, core={"signalled": None})
    callee, inward = calls.connect(family, core={"signalled": None})
    join(outward, inward)
    for leg in (outward, inward):
        wait_for_path(gateway, leg)
    return caller, outward, inward, callee


def test_a_call_between_two_of_our_phones_stays_in_xdp(gateway, calls, family):
    caller, _, _, callee = phone_to_phone(gateway, calls, family)
    with gateway.frozen():
        assert_two_way(caller.rtp, callee.rtp)
        assert_two_way(caller.rtcp, callee.rtcp)


def test_such_a_call_passes_the_gates_filters_and_counters_of_both(lab, gateway, calls, family):
    caller, outward, inward, callee = phone_to_phone(gateway, calls, family)
    inward.control("gm/saf=ON,gm/spf=ON")
    relay(caller.rtp, callee.rtp)
    flows = {entry["key"]: entry["value"]["packets"] for entry in gateway.dump("flows")}
    assert sorted(flows.values())[-3:] == [0, 1, 1]

    inward.control(mode="SO")
    assert_dropped(gateway, caller.rtp, callee.rtp, "gate_closed")
    inward.control("gm/saf=ON")
    inward.modify(media(remote(Endpoint(lab.core.address(family, STRANGER), 4000))))
    assert_dropped(gateway, caller.rtp, callee.rtp, "source_filtered")


def test_a_ring_of_contexts_ends_after_a_bounded_number_of_hops(gateway, calls, family):
    first_access, first_core = calls.connect(family)
    second_access, second_core = calls.connect(family)
    join(first_core, second_core)
    join(first_access, second_access)
    assert_dropped(gateway, first_access.rtp, second_access.rtp, "loop")


@behind_nat
def test_sdp_has_the_advertised_address_and_packets_the_local_one(lab, gateway, calls, family):
    access, core = calls.connect(family)
    assert core.local.endpoint.address == ADVERTISED[family]
    core.rtp.gateway_endpoint = Endpoint(lab.core.address(family, GATEWAY),
                                         core.local.endpoint.port)
    assert_two_way(access.rtp, core.rtp)


@behind_nat
def test_a_remote_at_our_advertised_address_is_a_call_to_ourselves(gateway, calls, family):
    caller, _, inward, callee = phone_to_phone(gateway, calls, family)
    inward.control("gm/saf=ON,gm/spf=ON")
    with gateway.frozen():
        assert_two_way(caller.rtp, callee.rtp)


@pytest.mark.config(core={"addresses": [ADVERTISED[4]], "advertise": ["203.0.113.1"]})
def test_swapping_the_local_and_the_advertised_address_fails_at_the_start(bare_gateway):
    done = bare_gateway.run_to_end()
    assert done.returncode > 0
    assert f"realms[1].addresses[0]: {ADVERTISED[4]} is not on core0" in done.stderr


def test_the_port_of_another_realm_is_no_destination(gateway, calls, family):
    victim, victim_core = calls.connect(family)
    access, _ = calls.connect(family, core={"signalled": victim.local.endpoint})
    assert_dropped(gateway, access.rtp, victim_core.rtp, "no_route")


@pytest.mark.parametrize("port", [2944, 9464], ids=["h248", "metrics"])
def test_the_agents_own_services_are_no_destination(lab, gateway, calls, port):
    for address in (lab.access.address(4, GATEWAY), lab.core.address(4, GATEWAY)):
        access, core = calls.connect(core={"signalled": Endpoint(address, port)})
        assert_dropped(gateway, access.rtp, core.rtp, "no_route")
    elsewhere = lab.core.socket(4, PHONE, port)
    core.modify(media(remote(elsewhere.endpoint)))
    relay(access.rtp, core.rtp.through(elsewhere))


def test_the_broadcast_address_of_a_network_is_no_destination(lab, gateway, calls):
    everyone = Endpoint(str(lab.core.networks[4].broadcast_address), 4000)
    access, core = calls.connect(core={"signalled": everyone})
    assert_dropped(gateway, access.rtp, core.rtp, "no_route")


def connect_to_local_peer(lab, calls, family):
    peer = lab.gateway.udp_socket(lab.core.address(family, GATEWAY_SECOND), 4000)
    access, core = calls.connect(family, core={"signalled": peer.endpoint})
    return access, core.rtp.through(peer)


def test_a_peer_on_the_gateways_own_host_works(lab, gateway, calls, family):
    access, peer = connect_to_local_peer(lab, calls, family)
    assert path_from(gateway, access)["kind"] == "kernel"
    assert_two_way(access.rtp, peer)


@pytest.mark.config(core={"local_peers": False})
def test_a_realm_can_forbid_peers_on_the_host(lab, gateway, calls, family):
    access, peer = connect_to_local_peer(lab, calls, family)
    assert_dropped(gateway, access.rtp, peer, "no_route")


def test_a_realm_on_the_loopback_interface_works_without_xdp(lab, controller, idle_gateway):
    idle_gateway.configure(core={"interface": "lo", "addresses": ["127.0.0.10"]})
    idle_gateway.start(controller)
    assert "xdp" not in lab.gateway.link("lo")
    peer = lab.gateway.udp_socket("127.0.0.11", 4000)
    access, core = Calls(lab, controller).connect(core={"signalled": peer.endpoint})
    assert_two_way(access.rtp, core.rtp.through(peer))
