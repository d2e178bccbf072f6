"""One agent follows another, and XDP loses neither a packet nor a count."""

import contextlib
import ctypes
import mmap
import shutil
import signal
import socket
import struct

import pytest

from harness.calls import LATCH, Calls, reserve
from harness.gateway import BUILD, PORTS
from harness.lab import STRANGER
from harness.media import assert_dropped, assert_two_way, relay
from harness.paths import KINDS, wait_for_path
from harness.talk import talking

DEVICES = ("access0", "core0")
THIS_FORMAT = BUILD / "iqgate"
OTHER_FORMAT = BUILD / "tests/other_format/iqgate"
PACKET_BYTES = 172


def connect_in_xdp(lab, controller, gateway, **options):
    legs = Calls(lab, controller).connect(**options)
    for leg in legs:
        wait_for_path(gateway, leg)
    return legs


def programs(lab):
    return [lab.gateway.link(device).get("xdp") for device in DEVICES]


def next_hops_in_use(gateway):
    next_hops = (entry["value"] for entry in gateway.dump("next_hops"))
    return sum(KINDS[each["path"][each["generation"] % 2]["kind"]] != "none" for each in next_hops)


def assert_counted(leg, received, sent):
    statistics = leg.audit("SA").statistics
    assert (statistics["rtp/pr"], statistics["nt/or"]) == (received, received * PACKET_BYTES)
    assert (statistics["rtp/ps"], statistics["nt/os"]) == (sent, sent * PACKET_BYTES)


def by_the_agent(lab, gateway):
    pass


def in_generic_mode(lab, gateway):
    gateway.configure(media={"attach": "generic"})


def on_a_driver_without_xdp(lab, gateway):
    lab.gateway.ip("link add bridge0 type bridge", "address flush dev core0",
                   "link set core0 master bridge0", "link set bridge0 up",
                   "address add 203.0.113.1/24 dev bridge0")
    lab.gateway.wait_for_link("bridge0")
    gateway.configure(core={"interface": "bridge0", "addresses": ["203.0.113.1"]})


def by_the_operator(lab, gateway):
    gateway.configure(media={"attach": "external"})
    for device in DEVICES:
        lab.gateway.ip(f"link set dev {device} xdp obj {BUILD / 'iqgate.bpf.o'} sec xdp")


def in_a_dispatcher(lab, gateway):
    lab.gateway.run("xdp-filter", "load", "--features", "udp", "access0")


@pytest.mark.parametrize("attach", [
    by_the_agent,
    pytest.param(by_the_agent, marks=pytest.mark.lab(mtu=9000), id="with_jumbo_frames"),
    in_generic_mode, on_a_driver_without_xdp, by_the_operator,
    pytest.param(in_a_dispatcher, marks=pytest.mark.vm("freplace"))])
def test_no_packet_or_count_is_lost_to_a_kill_a_restart_or_an_upgrade(lab, controller,
                                                                      idle_gateway, attach):
    gateway = idle_gateway
    attach(lab, gateway)
    gateway.start(controller)
    access, core = connect_in_xdp(lab, controller, gateway)
    formats, interfaces = [], gateway.interfaces()
    with talking(access.rtp, core.rtp) as (up, down):
        for how, gateway.program in (("kill", THIS_FORMAT), ("terminate", OTHER_FORMAT),
                                     ("kill", THIS_FORMAT)):
            gateway.restart(how)
            formats.append((gateway.dump("format")[0]["value"],
                            "imagined" in gateway.dump("flows")[0]["value"]))
    assert formats[0] == formats[2] != formats[1] == (1000, True)
    assert (gateway.log.count("adopting the maps"), gateway.log.count("migrating the")) == (1, 2)
    assert_counted(access, len(up.sent), len(down.sent))
    assert_counted(core, len(down.sent), len(up.sent))
    assert gateway.counters()["slow_path_packets"] == 0 and not gateway.drops()
    assert {name: each["xdp"] for name, each in gateway.interfaces().items()} == {
        name: each["xdp"] for name, each in interfaces.items()}


def unchanged(gateway):
    pass


def with_another_format(gateway):
    gateway.program = OTHER_FORMAT


def with_other_ports_and_addresses(gateway):
    """Every flow gets another index, and so does every address."""
    gateway.config["realms"].reverse()
    gateway.configure(access={"ports": [PORTS[0] - 20, PORTS[1]]},
                      core={"addresses": ["203.0.113.2", "203.0.113.1"]})


CHANGES = [unchanged, with_another_format, with_other_ports_and_addresses]


@pytest.mark.parametrize("change", CHANGES)
def test_what_xdp_learnt_and_dropped_without_an_agent_is_kept(lab, gateway, calls, change):
    access, core = calls.connect(descriptors=LATCH, signalled=None)
    stranger = access.rtp.through(lab.access.socket(4, STRANGER))
    wait_for_path(gateway, access)
    gateway.kill()
    assert_two_way(access.rtp, core.rtp)
    stranger.send()
    relay(access.rtp, core.rtp)
    change(gateway)
    gateway.start(gateway.controller)
    assert "latched" in {entry["value"]["latch"] for entry in gateway.dump("streams")}
    assert gateway.drops() == {"source_filtered": 1}
    assert_dropped(gateway, stranger, core.rtp, "source_filtered")
    assert access.audit("SA").statistics["gm/dp"] == 2
    assert_counted(access, received=2, sent=1)
    gateway.wait_for_sockets()
    assert_two_way(core.rtp, access.rtp)


@pytest.mark.parametrize("change", CHANGES)
def test_neighbours_that_the_kernel_has_forgotten_stay_in_xdp(lab, controller, gateway, change):
    access, core = connect_in_xdp(lab, controller, gateway)
    with talking(access.rtp, core.rtp):
        gateway.kill()
        lab.gateway.ip("neighbour flush dev core0")
        lab.core.far.ip("link set eth0 arp off")
        change(gateway)
        gateway.start(controller)
        lab.core.far.ip("link set eth0 arp on")
    assert gateway.counters()["slow_path_packets"] == 0


@pytest.mark.parametrize("change", CHANGES[:2])
def test_a_route_that_went_while_no_agent_ran_is_noticed(lab, controller, gateway, change):
    access, core = connect_in_xdp(lab, controller, gateway)
    gateway.terminate()
    lab.gateway.ip("route delete 203.0.113.0/24")
    change(gateway)
    gateway.start(controller)
    wait_for_path(gateway, access, "none")
    wait_for_path(gateway, core, "wire")


@pytest.mark.parametrize("change", CHANGES[:2])
def test_nothing_is_left_without_an_owner(lab, controller, gateway, folder, change):
    calls = Calls(lab, controller)
    access, core = calls.connect()
    gateway.terminate()
    shutil.copytree(folder / "state", folder / "earlier")
    gateway.start(controller)
    orphans = calls.connect(6)
    assert next_hops_in_use(gateway) == 4
    gateway.kill()
    shutil.copytree(folder / "earlier", folder / "state", dirs_exist_ok=True)
    change(gateway)
    gateway.start(controller)
    assert gateway.holdings() == {"contexts": 1, "terminations": 2, "streams": 2, "flows": 4,
                                  "pairs": 2}
    assert next_hops_in_use(gateway) == 2
    assert_dropped(gateway, orphans[0].rtp, orphans[1].rtp, "unknown_port")
    controller.release_everything()
    assert next_hops_in_use(gateway) == 0


@pytest.mark.parametrize("change", CHANGES[:2])
def test_a_start_that_fails_disturbs_no_call(lab, controller, gateway, change):
    access, core = connect_in_xdp(lab, controller, gateway)
    with talking(access.rtp, core.rtp) as (up, down):
        gateway.terminate()
        change(gateway)
        with contextlib.closing(lab.gateway.udp_socket("127.0.0.1", 2944)):
            assert "2944" in gateway.run_to_end().stderr.splitlines()[-1]
        gateway.start(controller)
    assert_counted(access, len(up.sent), len(down.sent))


@contextlib.contextmanager
def queue_held(lab, device):
    """An AF_XDP socket on the device's first queue, with the least that binding needs."""
    af_xdp, sol_xdp, rx_ring, umem, fill_ring, completion_ring = 44, 283, 2, 4, 5, 6
    memory = mmap.mmap(-1, mmap.PAGESIZE)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    address = struct.pack("HHIII", af_xdp, 0, lab.gateway.link(device)["ifindex"], 0, 0)
    with lab.gateway.entered():
        holder = socket.socket(af_xdp, socket.SOCK_RAW)
    with holder:
        holder.setsockopt(sol_xdp, umem, struct.pack("QQII", start, len(memory), len(memory), 0))
        for ring in (rx_ring, fill_ring, completion_ring):
            holder.setsockopt(sol_xdp, ring, 1)
        assert ctypes.CDLL(None).bind(holder.fileno(), address, len(address)) == 0
        yield


@pytest.mark.config(media={"force_slow_path": True})
def test_a_busy_queue_is_taken_when_it_is_free(lab, controller, idle_gateway):
    with queue_held(lab, "access0"):
        idle_gateway.start(controller)
        access, core = Calls(lab, controller).connect()
        assert "AF_XDP" in idle_gateway.interfaces()["access0"]["reason"]
        assert_dropped(idle_gateway, access.rtp, core.rtp, "no_socket")
    idle_gateway.wait_for_sockets()
    assert_two_way(access.rtp, core.rtp)


def test_a_device_that_has_left_the_configuration_is_detached(lab, gateway):
    del gateway.config["realms"][0]
    gateway.configure()
    gateway.restart("terminate")
    assert [bool(program) for program in programs(lab)] == [False, True]
    assert len(list(gateway.pin_dir.glob("jump_*"))) == 1


def test_sigterm_tells_the_controller_nothing_and_leaves_the_calls(lab, controller, gateway):
    access, core = connect_in_xdp(lab, controller, gateway)
    before = programs(lab)
    gateway.terminate()
    assert_two_way(access.rtp, core.rtp)
    assert programs(lab) == before and not controller.queued("serviceChangeReq")


@pytest.mark.parametrize("end", [lambda gateway: gateway.iqctl("shutdown"),
                                 lambda gateway: gateway.process.send_signal(signal.SIGINT)],
                         ids=["shutdown", "sigint"])
def test_a_successor_ends_all_that_it_inherited(lab, controller, gateway, calls, folder, end):
    calls.connect()
    gateway.restart()
    end(gateway)
    gateway.wait_for_exit()
    assert controller.next_request("serviceChangeReq").services["serviceChangeMethod"] == "forced"
    assert programs(lab) == [None, None] and not gateway.pin_dir.exists()
    assert lab.gateway.sysctl("ipv4/ip_local_reserved_ports") == ""
    assert list((folder / "state").iterdir()) == []


def test_removing_the_pins_by_hand_ends_the_calls(lab, controller, gateway):
    access, core = connect_in_xdp(lab, controller, gateway)
    gateway.kill()
    for device in DEVICES:
        lab.gateway.ip(f"link set dev {device} xdp off")
    shutil.rmtree(gateway.pin_dir)
    host = lab.gateway.udp_socket(*access.local.endpoint)
    assert access.rtp.send() == host.receive().payload
    assert programs(lab) == [None, None]


@pytest.mark.config(access={"ports": [10000, 10399]}, core={"ports": [10000, 10399]})
def test_the_list_of_streams_fills_again_with_more_calls_than_one_batch(controller, gateway):
    for _ in range(150):
        controller.call(f"C=${{{reserve('access')},{reserve('core')}}}")
    before = sorted(map(str, gateway.dump("streams")))
    gateway.restart()
    gateway.wait_until(lambda: sorted(map(str, gateway.dump("streams"))) == before, "the streams")
    assert len(before) == 300
