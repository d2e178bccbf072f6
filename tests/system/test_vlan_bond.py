"""Realms on VLANs and bonds, whose frames XDP meets on the devices beneath them."""

import socket

import pytest

from harness.calls import Calls
from harness.lab import GATEWAY, PHONE, Segment
from harness.media import relay, rtp_packet
from harness.paths import assert_two_way_in_xdp, wait_for_path

MEMBERS = ("core0", "core1")
IP_MTU_DISCOVER, IP_PMTUDISC_DONT = 10, 0


def move_realm(lab, gateway, realm, interface, far, far_interface):
    segment = Segment(lab.gateway, interface, far, lab.realms[realm].networks.values())
    lab.gateway.ip(*segment.address_lines(interface, [GATEWAY]), f"link set {interface} up")
    far.ip(*segment.address_lines(far_interface, [PHONE]), f"link set {far_interface} up")
    lab.gateway.wait_for_link(interface)
    far.wait_for_link(far_interface)
    gateway.configure(**{realm: {"interface": interface}})
    lab.realms[realm] = segment


def add_far_vlan(lab, trunk_end, vlan):
    """A namespace of its own on this VLAN."""
    far = lab.add_namespace()
    trunk_end.ip(f"link add link eth0 name tagged netns {far.path} type vlan id {vlan}")
    return far


def put_on_vlan(lab, gateway, realm, parent, trunk_end, vlan):
    lab.gateway.ip(f"link add link {parent} name vlan{vlan} type vlan id {vlan}")
    move_realm(lab, gateway, realm, f"vlan{vlan}", add_far_vlan(lab, trunk_end, vlan), "tagged")


def flush_addresses(lab):
    for segment in (lab.access, lab.core):
        lab.gateway.ip(f"address flush dev {segment.interface} scope global")
        segment.far.ip("address flush dev eth0 scope global")


@pytest.mark.vm("802.1Q")
def test_two_realms_on_vlans_of_one_link_are_kept_apart(lab, controller, idle_gateway):
    gateway, trunk_end = idle_gateway, lab.access.far
    flush_addresses(lab)
    put_on_vlan(lab, gateway, "access", "access0", trunk_end, 100)
    put_on_vlan(lab, gateway, "core", "access0", trunk_end, 200)
    lab.gateway.run("ethtool", "--offload", "access0", "rxvlan", "on")
    warnings = gateway.run_to_end("--check").stderr
    assert "access0 strips VLAN tags" in warnings and "ethtool -K eth0 txvlan off" in warnings
    trunk_end.run("ethtool", "--offload", "eth0", "txvlan", "off")

    gateway.start(controller)
    assert "rx-vlan-offload: off" in lab.gateway.run("ethtool", "--show-offload", "access0")
    calls = Calls(lab, controller)
    assert_two_way_in_xdp(gateway, *calls.connect(6))
    access, core = calls.connect(4)
    assert_two_way_in_xdp(gateway, access, core)

    # Too big for one frame, so it takes the slow path, which has to tag it too.
    relay(access.rtp, core.rtp, rtp_packet(2000))

    outsider = add_far_vlan(lab, trunk_end, 300)
    outsider.ip(f"address add {lab.access.address(4, PHONE)}/24 dev tagged", "link set tagged up",
                f"neighbour add {access.local.endpoint.address} dev tagged"
                f" lladdr {lab.gateway.link('access0')['address']}")
    outsider.wait_for_link("tagged")
    access.rtp.through(outsider.udp_socket(*access.rtp.socket.endpoint)).send()
    relay(access.rtp, core.rtp)


@pytest.mark.vm("802.1Q")
def test_realms_with_the_same_addresses_are_told_apart_by_vlan(lab, controller, idle_gateway):
    gateway, trunk_end = idle_gateway, lab.access.far
    flush_addresses(lab)
    lab.realms["core"] = lab.access
    gateway.configure(core={"addresses": gateway.config["realms"][0]["addresses"]})
    put_on_vlan(lab, gateway, "access", "access0", trunk_end, 100)
    put_on_vlan(lab, gateway, "core", "access0", trunk_end, 200)
    trunk_end.run("ethtool", "--offload", "eth0", "txvlan", "off")
    gateway.start(controller)
    access, core = Calls(lab, controller).connect()
    assert access.local.endpoint == core.local.endpoint
    assert_two_way_in_xdp(gateway, access, core)


def make_bond(lab, gateway, mode):
    """Both ends bond two veths, and the core realm moves onto that."""
    far = lab.core.far
    lab.gateway.ip("address flush dev core0", "link set core0 down",
                   f"link add core1 type veth peer eth1 netns {far.path}")
    far.ip("address flush dev eth0", "link set eth0 down")
    far.run("ethtool", "--offload", "eth1", "gro", "on", "tx", "off")
    for end, members in ((far, ("eth0", "eth1")), (lab.gateway, MEMBERS)):
        end.ip(f"link add bond0 type bond mode {mode} miimon 50",
               *(f"link set {member} master bond0" for member in members))
    move_realm(lab, gateway, "core", "bond0", far, "bond0")


@pytest.mark.vm("bonding")
@pytest.mark.parametrize("mode", ["active-backup", "802.3ad"])
def test_calls_go_on_when_the_member_of_a_bond_fails(lab, controller, idle_gateway, mode):
    gateway = idle_gateway
    make_bond(lab, gateway, mode)
    lab.gateway.ip("link set access0 mtu 1300")
    gateway.start(controller)
    assert [gateway.interfaces()[member]["xdp"] for member in MEMBERS] == ["native"] * 2
    access, core = Calls(lab, controller).connect()
    for leg in (access, core):
        leg.rtp.socket.socket.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    for failing, surviving in (MEMBERS, reversed(MEMBERS)):
        lab.gateway.ip(f"link set {surviving} up", f"link set {failing} down")
        wait_for_path(gateway, access, device=lab.gateway.link(surviving)["ifindex"])
        wait_for_far_bond(lab, gateway, MEMBERS.index(surviving))
        assert_two_way_in_xdp(gateway, access, core)
        relay(core.rtp, access.rtp, rtp_packet(1400))  # too big for access0: the slow path


def wait_for_far_bond(lab, gateway, surviving):
    def state(number):
        return lab.core.far.link(f"eth{number}")["linkinfo"]["info_slave_data"]

    gateway.wait_until(lambda: state(surviving)["state"] == "ACTIVE"
                       and state(1 - surviving)["mii_status"] == "DOWN", "the far end's bond")


@pytest.mark.vm("bonding")
def test_a_bond_that_rewrites_addresses_is_refused(lab, bare_gateway):
    lab.gateway.ip("link add bond0 type bond mode balance-alb")
    bare_gateway.configure(core={"interface": "bond0"})
    done = bare_gateway.run_to_end("--check")
    assert done.returncode > 0 and "bond0" in done.stderr and "active-backup" in done.stderr
