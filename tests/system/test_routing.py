"""Next hops come from the kernel's routes and neighbours, and follow them. Nothing forwards IP."""

import json

import pytest

from harness.calls import Calls
from harness.gateway import PORTS
from harness.lab import GATEWAY, GATEWAY_SECOND, NEIGHBOUR, PHONE, STRANGER
from harness.media import assert_dropped, assert_two_way, relay
from harness.paths import assert_two_way_in_xdp, path_from, wait_for_path
from harness.udp import Endpoint

NEW_MAC = "02:00:00:00:00:99"
RESERVED = "ipv4/ip_local_reserved_ports"
ABSENT = 99

pytestmark = pytest.mark.config(media={"neighbour_probe_s": 1})


def mac(namespace, link="eth0"):
    return namespace.link(link)["address"]


def index(lab, link):
    return lab.gateway.link(link)["ifindex"]


def solicit_quickly(lab):
    for version in ("ipv4", "ipv6"):
        lab.gateway.set_sysctl(f"{version}/neigh/core0/retrans_time_ms", 100)


def connect_to(calls, family, segment):
    return calls.connect(family, core={"phone": calls.phone(segment, family)})


def test_the_neighbour_is_resolved_before_any_media_and_after_a_flush(lab, gateway, calls, family):
    access, core = calls.connect(family)
    wait_for_path(gateway, access, destination_mac=mac(lab.core.far))
    lab.gateway.run("ip", "neighbour", "flush", "dev", "core0")
    relay(access.rtp, core.rtp)
    assert_two_way_in_xdp(gateway, access, core)


def test_the_first_packet_to_an_unresolved_neighbour_is_not_lost(lab, gateway, calls, family):
    solicit_quickly(lab)
    lab.gateway.set_sysctl(f"ipv{family}/neigh/core0/mcast_solicit", 1000)  # however slow we are
    late = Endpoint(lab.core.address(family, ABSENT), 4000)
    access, core = calls.connect(family, core={"signalled": late})
    wait_for_path(gateway, access, "kernel", interface=index(lab, "core0"), mtu=1500)
    payload = access.rtp.send()
    receiver = lab.core.far.udp_socket({4: "0.0.0.0", 6: "::"}[family], late.port)
    lab.core.far.ip(*lab.core.address_lines("eth0", [ABSENT]))
    assert receiver.receive().payload == payload


def test_a_silent_neighbour_is_counted_and_found_when_it_appears(lab, gateway, calls, family):
    solicit_quickly(lab)
    late = Endpoint(lab.core.address(family, ABSENT), 4000)
    access, core = calls.connect(family, core={"signalled": late})
    wait_for_path(gateway, access, "no_neighbour")
    assert_dropped(gateway, access.rtp, core.rtp, "no_neighbour")
    lab.core.far.ip(*lab.core.address_lines("eth0", [ABSENT]))
    wait_for_path(gateway, access)
    relay(access.rtp, core.rtp.through(lab.core.socket(family, ABSENT, late.port)))


@pytest.mark.parametrize("place", ["on_link", "behind_a_router"])
def test_a_mac_that_changes_unannounced_heals(lab, gateway, calls, family, place):
    solicit_quickly(lab)
    access, core = connect_to(calls, family,
                              lab.core if place == "on_link" else lab.add_router(lab.core))
    assert_two_way_in_xdp(gateway, access, core)
    lab.core.far.ip(f"link set eth0 address {NEW_MAC}")
    wait_for_path(gateway, access, destination_mac=NEW_MAC)
    assert_two_way_in_xdp(gateway, access, core)


def test_a_permanent_neighbour_is_used_and_left_permanent(lab, gateway, calls, family):
    solicit_quickly(lab)
    peer = lab.core.address(family, PHONE)
    lab.gateway.ip(f"neighbour replace {peer} lladdr {NEW_MAC} dev core0 nud permanent")
    access, _ = calls.connect(family)

    # Probes go in the order of the calls, so the later one's healing proves the earlier one's turn.
    later, _ = calls.connect(family, core={"phone": calls.phone(lab.core, family, NEIGHBOUR)})
    wait_for_path(gateway, later)
    lab.core.far.ip("link set eth0 address 02:00:00:00:00:98")
    wait_for_path(gateway, later, destination_mac="02:00:00:00:00:98")
    [entry] = json.loads(lab.gateway.run("ip", "-json", "neighbour", "show", peer))
    assert entry["state"] == ["PERMANENT"]
    assert path_from(gateway, access)["destination_mac"] == NEW_MAC


def test_routes_are_followed_as_they_come_change_and_go(lab, gateway, calls, family):
    behind = lab.add_router(lab.core)
    access, core = connect_to(calls, family, behind)
    assert_two_way_in_xdp(gateway, access, core)
    network, router = behind.networks[family], lab.core.address(family, STRANGER)

    lab.gateway.ip(f"route delete {network}")
    wait_for_path(gateway, access, "none")
    assert_dropped(gateway, access.rtp, core.rtp, "no_route")
    lab.gateway.ip(f"route add default via {router} mtu 1400")
    wait_for_path(gateway, access, mtu=1400)
    assert_two_way_in_xdp(gateway, access, core)
    lab.gateway.ip(f"route add blackhole {network}")
    wait_for_path(gateway, access, "none")


def test_media_leaves_only_by_the_realms_own_interface(lab, gateway, calls, family):
    behind = lab.add_router(lab.core)
    lab.gateway.ip(f"route delete {behind.networks[family]}",
                   f"route add default via {lab.access.address(family, PHONE)} metric 1")
    access, core = connect_to(calls, family, behind)
    assert_dropped(gateway, access.rtp, core.rtp, "no_route")
    lab.gateway.ip(f"route add default via {lab.core.address(family, PHONE)} metric 2")
    assert_two_way_in_xdp(gateway, access, core)


def test_a_multipath_route_is_taken_by_the_realms_own_router(lab, gateway, calls, family):
    behind = lab.add_router(lab.core)
    lab.gateway.ip(f"route replace {behind.networks[family]}"
                   f" nexthop via {lab.access.address(family, PHONE)}"
                   f" nexthop via {lab.core.address(family, PHONE)}")
    assert_two_way_in_xdp(gateway, *connect_to(calls, family, behind))


def test_ipv4_goes_through_an_ipv6_router(lab, gateway, calls):
    behind = lab.add_router(lab.core)
    lab.gateway.ip(f"route replace {behind.networks[4]} via inet6 {lab.core.address(6, PHONE)}")
    assert_two_way_in_xdp(gateway, *connect_to(calls, 4, behind))


def test_the_links_own_mac_mtu_and_carrier_are_followed(lab, gateway, calls, family):
    access, core = calls.connect(family)
    lab.gateway.ip(f"link set core0 address {NEW_MAC} mtu 1300")
    wait_for_path(gateway, access, source_mac=NEW_MAC, mtu=1300)
    relay(access.rtp, core.rtp)
    lab.core.far.set_sysctl("ipv6/conf/eth0/keep_addr_on_down", 1)
    lab.core.far.ip("link set eth0 down")
    wait_for_path(gateway, access, "none")
    assert_dropped(gateway, access.rtp, core.rtp, "no_route")
    lab.core.far.ip("link set eth0 up")
    assert_two_way_in_xdp(gateway, access, core)


def test_a_change_among_lost_notifications_is_still_followed(lab, gateway, calls):
    behind = lab.add_router(lab.core)
    access, core = connect_to(calls, 4, behind)
    wait_for_path(gateway, access)
    with gateway.frozen():
        lab.gateway.ip(*(f"route add blackhole 2001:db8:1:{i:x}::/64" for i in range(5000)),
                       f"route delete {behind.networks[4]}")
    wait_for_path(gateway, access, "none")
    assert "reading everything again" in gateway.log


def test_realms_with_the_same_addresses_are_told_apart_by_interface(
        lab, controller, idle_gateway, family):
    twin = lab.add_segment(lab.gateway, "access1", *map(str, lab.access.networks.values()))
    realms = idle_gateway.config["realms"]
    idle_gateway.configure(realms=[*realms, {**realms[0], "name": "twin", "interface": "access1"}])
    lab.realms["twin"] = twin
    idle_gateway.start(controller)
    calls = Calls(lab, controller)
    first = calls.add("access", family)
    second = calls.add("twin", family, first.context)
    assert first.local.endpoint == second.local.endpoint
    assert_two_way_in_xdp(idle_gateway, first, second)


def test_a_rule_gives_a_realm_its_own_table(lab, gateway, calls, family):
    behind = lab.add_router(lab.core)
    lab.gateway.ip(f"route delete {behind.networks[family]}",
                   f"route add default via {lab.core.address(family, PHONE)} table 100")
    access, core = connect_to(calls, family, behind)
    assert path_from(gateway, access)["kind"] == "none"
    for selector in (["oif", "core0"], ["from", core.local.endpoint.address]):
        lab.gateway.run("ip", f"-{family}", "rule", "add", *selector, "table", 100)
        assert_two_way_in_xdp(gateway, access, core)
        lab.gateway.run("ip", f"-{family}", "rule", "delete", "table", 100)
        wait_for_path(gateway, access, "none")


def test_several_realms_share_one_nic(lab, controller, idle_gateway, family):
    second = [lab.access.address(version, GATEWAY_SECOND) for version in (4, 6)]
    idle_gateway.configure(core={"interface": "access0", "addresses": second})
    lab.realms["core"] = lab.access
    idle_gateway.start(controller)
    assert list(idle_gateway.interfaces()) == ["access0"]
    assert_two_way_in_xdp(idle_gateway, *Calls(lab, controller).connect(family))


def test_two_realms_share_one_address_by_port_range(lab, controller, idle_gateway):
    shared = idle_gateway.config["realms"][0]["addresses"]
    idle_gateway.configure(core={"interface": "access0", "addresses": shared,
                                 "ports": [20000, 20039]})
    lab.realms["core"] = lab.access
    idle_gateway.start(controller)
    assert_two_way_in_xdp(idle_gateway, *Calls(lab, controller).connect())


def test_a_realm_on_two_nics_uses_the_one_with_the_route(lab, controller, idle_gateway, family):
    other = lab.add_segment(lab.gateway, "core1", "192.0.2.0/24", "2001:db8:b::/64")
    other.route_back()
    idle_gateway.configure(core={"interface": ["core0", "core1"]})
    idle_gateway.start(controller)
    calls = Calls(lab, controller)
    for segment in (lab.core, other):
        access, core = connect_to(calls, family, segment)
        assert core.local.endpoint.address == lab.core.address(family, GATEWAY)
        assert_two_way_in_xdp(idle_gateway, access, core)


def test_media_ports_are_reserved_beside_others_and_given_back(lab, controller, idle_gateway):
    lab.gateway.set_sysctl(RESERVED, f"22,{PORTS[0] + 2}")
    idle_gateway.start(controller)
    assert lab.gateway.sysctl(RESERVED) == f"22,{PORTS[0]}-{PORTS[1]}"
    idle_gateway.kill()
    idle_gateway.start(controller)
    lab.gateway.set_sysctl(RESERVED, lab.gateway.sysctl(RESERVED) + ",50000")
    idle_gateway.finish(controller)
    assert lab.gateway.sysctl(RESERVED) == f"22,{PORTS[0] + 2},50000"


def test_the_host_is_never_left_without_an_ephemeral_port(lab, controller, idle_gateway):
    lab.gateway.set_sysctl("ipv4/ip_local_port_range", f"{PORTS[0]} {PORTS[1]}")
    idle_gateway.start(controller)
    assert "cover all the host's ephemeral ports" in idle_gateway.log
    assert lab.gateway.udp_socket("127.0.0.1").endpoint.port >= PORTS[0]
    access, core = Calls(lab, controller).connect()
    assert_two_way(access.rtp, core.rtp)
