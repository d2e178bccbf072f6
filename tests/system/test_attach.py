"""How the program comes onto the devices: by the agent, by the operator, or beside another."""

from pathlib import Path

import pytest

from harness.calls import Calls
from harness.gateway import BUILD
from harness.lab import GATEWAY, PHONE
from harness.media import assert_two_way, relay, rtp_packet
from harness.paths import assert_two_way_in_xdp, wait_for_path

DEVICES = ("access0", "core0")
KERNEL_MODES = {1: "native", 2: "generic"}


def attached(lab, device):
    """The mode and the program's name, as `ip link` shows them."""
    xdp = lab.gateway.link(device).get("xdp")
    return xdp and (KERNEL_MODES[xdp["mode"]], xdp["prog"]["name"])


def attach_by_hand(lab, device, mode="xdp", program=BUILD / "iqgate.bpf.o"):
    lab.gateway.run("ip", "-force", "link", "set", "dev", device, mode, "obj", program,
                    "sec", "xdp")


def wait_for_mode(gateway, mode, devices=DEVICES, adopted=False):
    def reached():
        interfaces = gateway.interfaces()
        return all(name in interfaces and interfaces[name]["xdp"] == mode
                   and interfaces[name]["adopted"] == adopted for name in devices)
    gateway.wait_until(reached, f"{mode} XDP on {devices}")


def start_with_call(lab, controller, gateway):
    gateway.start(controller)
    return Calls(lab, controller).connect()


def refusal(gateway, *arguments):
    done = gateway.run_to_end(*arguments)
    assert done.returncode > 0
    return done.stderr.splitlines()[-1]


def replace_core_link(lab, near="", far=""):
    """A new veth of the same name, with IPv4 only."""
    core = lab.core
    lab.gateway.ip("link delete core0",
                   f"link add core0 {near} type veth peer eth0 {far} netns {core.far.path}",
                   f"address add {core.address(4, GATEWAY)}/24 dev core0")
    core.far.run("ethtool", "--offload", "eth0", "gro", "on")
    core.far.ip(f"address add {core.address(4, PHONE)}/24 dev eth0", "link set eth0 up")
    lab.gateway.ip("link set core0 up")
    lab.gateway.wait_for_link("core0")
    core.far.wait_for_link("eth0")


def test_the_agent_attaches_natively_and_leaves_nothing_behind(lab, controller, gateway, calls):
    assert [attached(lab, device) for device in DEVICES] == [("native", "iqgate_hook")] * 2
    assert gateway.interfaces()["core0"] == {"name": "core0", "xdp": "native", "reason": None,
                                             "adopted": False}
    assert gateway.dump("format")[0]["value"] > 0
    assert_two_way_in_xdp(gateway, *calls.connect())
    gateway.finish(controller)
    assert not any(attached(lab, device) for device in DEVICES)
    assert not gateway.pin_dir.exists()


@pytest.mark.config(media={"attach": "generic"})
def test_generic_mode_can_be_asked_for(lab, gateway, calls, family):
    assert attached(lab, "access0") == ("generic", "iqgate_hook")
    assert_two_way_in_xdp(gateway, *calls.connect(family))


@pytest.mark.vm
def test_one_veth_that_would_lose_redirects_makes_all_generic(lab, controller, idle_gateway):
    lab.core.far.run("ethtool", "--offload", "eth0", "gro", "off")
    call = start_with_call(lab, controller, idle_gateway)
    for interface in idle_gateway.interfaces().values():
        assert interface["xdp"] == "generic"
        assert "core0" in interface["reason"] and "gro on" in interface["reason"]
        assert interface["reason"] in idle_gateway.log
    assert_two_way_in_xdp(idle_gateway, *call)


@pytest.mark.lab(far_gro=False)
def test_check_warns_of_silent_loss_and_of_forwarding(lab, bare_gateway):
    lab.gateway.set_sysctl("ipv4/ip_forward", 1)
    done = bare_gateway.run_to_end("--check")
    assert done.returncode == 0
    assert "veth access0" in done.stderr and "net.ipv4.ip_forward=0" in done.stderr


def test_the_mode_follows_the_far_end_of_a_veth(lab, gateway, calls):
    call = calls.connect()
    for gro, mode in (("off", "generic"), ("on", "native")):
        lab.core.far.run("ethtool", "--offload", "eth0", "gro", gro)
        for state in ("down", "up"):  # before Linux 6.3, the far end is examined only then
            lab.core.far.ip(f"link set eth0 {state}")
            wait_for_path(gateway, call[0], "none" if state == "down" else "wire")
        wait_for_mode(gateway, mode)
        assert_two_way_in_xdp(gateway, *call)


@pytest.mark.parametrize("before, after", [("on", "off"), ("off", "on")])
def test_gro_switched_while_the_far_end_is_down_loses_nothing(lab, gateway, calls, before, after):
    access, core = calls.connect()
    lab.core.far.run("ethtool", "--offload", "eth0", "gro", before)
    lab.core.far.ip("link set eth0 down")
    wait_for_path(gateway, access, "none")
    lab.core.far.run("ethtool", "--offload", "eth0", "gro", after)
    lab.core.far.ip("link set eth0 up")
    assert_two_way_in_xdp(gateway, access, core)


@pytest.mark.lab(far_gro=False)
@pytest.mark.config(media={"attach": "native"})
def test_native_mode_sends_to_such_a_veth_by_the_slow_path(gateway, calls):
    access, core = calls.connect()
    assert gateway.interfaces()["core0"]["xdp"] == "native"
    assert "slow path" in gateway.interfaces()["core0"]["reason"]
    assert_two_way(access.rtp, core.rtp)


@pytest.fixture
def bridged_core(lab):
    """The core realm's address is on a bridge, whose driver has no XDP."""
    lab.gateway.ip("link add bridge0 type bridge", "address flush dev core0",
                   "link set core0 master bridge0", "link set bridge0 up",
                   "address add 203.0.113.1/24 dev bridge0")
    lab.gateway.wait_for_link("bridge0")
    return {"interface": "bridge0", "addresses": ["203.0.113.1"]}


def test_a_driver_without_xdp_falls_back_to_generic(lab, controller, idle_gateway, bridged_core):
    idle_gateway.configure(core=bridged_core)
    call = start_with_call(lab, controller, idle_gateway)
    assert {attached(lab, device)[0] for device in ("access0", "bridge0")} == {"generic"}
    assert "bridge0 refuses native XDP" in idle_gateway.log
    assert_two_way_in_xdp(idle_gateway, *call)


def test_native_mode_does_not_start_on_such_a_driver(lab, bare_gateway, bridged_core):
    bare_gateway.configure(core=bridged_core, media={"attach": "native"})
    assert "bridge0: cannot attach native XDP" in refusal(bare_gateway)
    assert not attached(lab, "access0")


@pytest.mark.parametrize("mode", ["native", "generic"])
def test_a_hook_attached_before_the_start_is_adopted_and_left(lab, controller, idle_gateway, mode):
    for device in DEVICES:
        attach_by_hand(lab, device, {"native": "xdpdrv", "generic": "xdpgeneric"}[mode])
    access, core = start_with_call(lab, controller, idle_gateway)
    wait_for_mode(idle_gateway, mode, adopted=True)
    assert_two_way_in_xdp(idle_gateway, access, core)
    idle_gateway.finish(controller)
    assert attached(lab, "access0") == (mode, "iqgate_hook")
    host = lab.gateway.udp_socket(*access.local.endpoint)
    assert access.rtp.send() == host.receive().payload


@pytest.mark.config(media={"attach": "external"})
def test_external_mode_waits_for_the_operators_hook(lab, gateway, calls):
    call = calls.connect()
    assert not attached(lab, "access0")
    assert "ip link set dev access0 xdp" in gateway.interfaces()["access0"]["reason"]
    for device in DEVICES:
        attach_by_hand(lab, device)
    wait_for_mode(gateway, "native", adopted=True)
    assert_two_way_in_xdp(gateway, *call)


def test_a_hook_that_replaces_the_agents_is_adopted(lab, gateway, calls):
    call = calls.connect()
    attach_by_hand(lab, "access0")
    wait_for_mode(gateway, "native", ["access0"], adopted=True)
    assert_two_way_in_xdp(gateway, *call)


def test_a_program_taken_off_stays_off_until_it_is_put_back(lab, gateway, calls):
    access, core = calls.connect()
    lab.gateway.ip("link set dev core0 xdp off")
    wait_for_mode(gateway, "none", ["core0"])
    assert not attached(lab, "core0") and "taken off" in gateway.log
    relay(access.rtp, core.rtp)
    attach_by_hand(lab, "core0")
    wait_for_mode(gateway, "native", ["core0"], adopted=True)
    assert_two_way_in_xdp(gateway, access, core)


def test_calls_outlive_a_killed_agent_whose_hooks_the_next_takes(lab, controller, gateway, calls):
    access, core = calls.connect()
    assert_two_way_in_xdp(gateway, access, core)
    gateway.kill()
    assert_two_way(access.rtp, core.rtp)
    gateway.start(controller)
    wait_for_mode(gateway, "native")
    assert_two_way_in_xdp(gateway, *calls.connect())
    gateway.finish(controller)
    assert not attached(lab, "access0")


def test_a_second_gateway_cannot_take_the_pins_of_the_first(gateway, calls, folder):
    calls.connect()
    gateway.configure(state_dir=str(folder / "second"))
    assert "pin_dir" in refusal(gateway)
    assert len(gateway.dump("streams")) == 2


def test_a_foreign_program_is_refused_with_the_mend(lab, bare_gateway):
    attach_by_hand(lab, "core0", program=next(Path("/usr/lib").glob("*/bpf/xsk_def_xdp_prog.o")))
    for arguments in (["--check"], []):
        message = refusal(bare_gateway, *arguments)
        assert "core0" in message and "xsk_def_prog" in message and "xdp-loader" in message
    assert attached(lab, "core0") == ("native", "xsk_def_prog")


@pytest.mark.vm("freplace")
def test_a_device_is_shared_through_the_dispatcher(lab, controller, idle_gateway):
    def seated():
        return lab.gateway.run("xdp-loader", "status", "access0")

    lab.gateway.run("xdp-filter", "load", "--features", "udp", "access0")
    lab.gateway.run("xdp-filter", "port", "--mode", "src", "5000")
    idle_gateway.start(controller)
    idle_gateway.kill()
    access, core = start_with_call(lab, controller, idle_gateway)
    assert seated().count("iqgate_relay") == 1
    access.rtp.through(lab.access.socket(4, port=5000)).send()
    assert_two_way_in_xdp(idle_gateway, access, core)
    idle_gateway.finish(controller)
    assert "xdpfilt" in seated() and "iqgate" not in seated()


@pytest.mark.lab(mtu=9000)
def test_jumbo_links_stay_native_and_carry_jumbo_packets(lab, gateway, calls, family):
    access, core = calls.connect(family)
    assert attached(lab, "access0") == ("native", "iqgate_hook")
    assert_two_way_in_xdp(gateway, access, core)
    for size in (3000, 8900):
        relay(access.rtp, core.rtp, rtp_packet(size))


def test_a_refusal_at_a_jumbo_mtu_names_it_instead_of_going_generic(lab, bare_gateway):
    replace_core_link(lab, "mtu 9000 numrxqueues 1", "mtu 9000 numtxqueues 2")
    lab.core.far.run("ethtool", "--set-channels", "eth0", "tx", 2)  # more than core0 can take
    lab.core.far.ip("link set eth0 down")  # so that only the driver can find the fault
    bare_gateway.configure(core={"addresses": ["203.0.113.1"]})
    assert "core0: its driver refuses native XDP at MTU 9000" in refusal(bare_gateway)


@pytest.mark.config(core={"addresses": ["203.0.113.1"]})
def test_a_link_that_is_deleted_and_made_again_is_picked_up(lab, gateway, calls):
    call = calls.connect()
    replace_core_link(lab)
    wait_for_path(gateway, call[0], device=lab.gateway.link("core0")["ifindex"])
    wait_for_mode(gateway, "native")
    assert_two_way_in_xdp(gateway, *call)


def test_a_link_that_is_down_at_the_start_is_no_error(lab, controller, idle_gateway):
    lab.gateway.ip("link set core0 down")
    idle_gateway.start(controller)
    lab.gateway.ip("link set core0 up")
    idle_gateway.wait_until(lambda: "core is available" in idle_gateway.log, "the realm")
    assert_two_way_in_xdp(idle_gateway, *Calls(lab, controller).connect())


def test_the_root_of_a_user_namespace_is_told_that_it_lacks_privileges(bare_gateway):
    done = bare_gateway.run_to_end("--check", wrapper=["unshare", "--map-root-user"])
    [message] = done.stderr.splitlines()
    assert done.returncode > 0 and "missing privileges" in message
