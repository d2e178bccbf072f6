"""The AF_XDP workers, with plain media forced through them."""

import re
from pathlib import Path

import pytest

from harness.calls import LATCH, Calls
from harness.gateway import REPOSITORY
from harness.lab import STRANGER
from harness.media import assert_dropped, assert_two_way, relay

QUEUES, RECEIVE_FRAMES = 4, 2048


def forced(ports=(10000, 10039), **media):
    realm = {"ports": list(ports)}
    return pytest.mark.config(media={"force_slow_path": True, "workers": 2, **media},
                              capacity={"reserve_percent": 25}, access=realm, core=realm)


pytestmark = [pytest.mark.lab(queues=QUEUES), forced()]


def queues_hit(lab):
    statistics = lab.gateway.run("ethtool", "--statistics", "access0")
    return len(re.findall(r"rx_queue_\d+_xdp_redirect: [1-9]", statistics))


def send_from_many_ports(lab, access, core):
    """The sender picks a queue by a hash of the ports."""
    for _ in range(64):
        relay(access.rtp.through(lab.access.socket(4)), core.rtp)


@forced(ports=(10000, 10199))
def test_flows_work_on_every_queue(lab, gateway, calls):
    for number in range(64):
        access, core = calls.connect((4, 6)[number % 2], core={"family": (4, 6)[number // 2 % 2]})
        assert_two_way(access.rtp, core.rtp)
    assert queues_hit(lab) == QUEUES
    assert gateway.counters()["slow_path_packets"] == 2 * 64


@pytest.mark.vm
def test_a_stream_that_changes_queue_is_handed_to_its_owner(lab, gateway, calls):
    send_from_many_ports(lab, *calls.connect())
    assert queues_hit(lab) == QUEUES
    assert 0 < gateway.counters()["handed_over"] < 64


@forced(workers=6)
def test_a_worker_without_a_queue_can_still_send(calls):
    for _ in range(12):
        access, core = calls.connect()
        assert_two_way(access.rtp, core.rtp)


@forced(attach="generic")
@pytest.mark.lab(checksum_offload=True)
def test_generic_mode_has_a_slow_path_too(lab, calls):
    send_from_many_ports(lab, *calls.connect(core={"family": 6}))


def test_queues_added_under_traffic_get_sockets(lab, controller, idle_gateway):
    def set_queues(count):
        lab.gateway.run("ethtool", "--set-channels", "access0", "rx", count)
        lab.access.far.run("ethtool", "--set-channels", "eth0", "tx", count)

    set_queues(1)
    idle_gateway.start(controller)
    access, core = Calls(lab, controller).connect()
    set_queues(QUEUES)
    senders = [access.rtp.through(lab.access.socket(4)) for _ in range(64)]

    def none_is_lost():
        before = idle_gateway.drops()["no_socket"]
        for sender in senders:
            sender.send()
        return idle_gateway.drops()["no_socket"] == before

    idle_gateway.wait_until(none_is_lost, "a socket on each queue")
    assert queues_hit(lab) == QUEUES and core.rtp.receive()


def test_no_frame_leaks_however_many_packets_are_dropped_or_sent(gateway, calls):
    access, core = calls.connect()
    assert_two_way(access.rtp, core.rtp)
    bursts, burst = 10 * RECEIVE_FRAMES // 128, 128
    with gateway.dropping(ttl_expired=bursts * burst):
        for _ in range(bursts):
            for _ in range(burst):
                access.rtp.send(ttl=1)
            payloads = [access.rtp.send() for _ in range(32)]
            assert [core.rtp.receive().payload for _ in payloads] == payloads
    counters = gateway.counters()
    assert counters["icmp_sent"] + counters["icmp_suppressed"] == bursts * burst


@pytest.mark.lab(queues=1)
@forced(workers=1)
def test_a_full_ring_is_counted_and_keeps_room_for_emergency_calls(controller, gateway, calls):
    access, core = calls.connect()
    caller, responder = calls.connect()
    controller.call(f"C={caller.context}{{EG}}")
    assert_two_way(access.rtp, core.rtp)
    room = RECEIVE_FRAMES * 75 // 100
    with gateway.dropping(slow_path_full=10), gateway.frozen():
        payloads = [access.rtp.send() for _ in range(room + 10)]
        urgent = caller.rtp.send()
    assert responder.rtp.receive().payload == urgent
    assert [core.rtp.receive().payload for _ in range(room)] == payloads[:room]


def test_what_xdp_refuses_costs_the_workers_nothing(lab, gateway, calls, family):
    access, core = calls.connect(family, properties="gm/saf=ON")
    stranger = access.rtp.through(lab.access.socket(family, STRANGER))
    assert_dropped(gateway, stranger, core.rtp, "source_filtered", 20)
    assert gateway.counters()["slow_path_packets"] == 0


def test_latching_and_marking_work_as_in_xdp(calls, family):
    access, core = calls.connect(family, signalled=False, descriptors=LATCH,
                                 properties="ds/dscp=2E")
    relay(access.rtp, core.rtp)
    assert relay(core.rtp, access.rtp).tos == 46 << 2


def test_idle_workers_sleep(gateway, calls):
    access, core = calls.connect()
    assert_two_way(access.rtp, core.rtp)
    threads = [task for task in Path(f"/proc/{gateway.process.pid}/task").iterdir()
               if (task / "comm").read_text().startswith("iqgate-slow")]
    assert len(threads) == 2

    def rests(thread):
        """Whether it stays off the CPU while the control thread answers ten times."""
        before = (thread / "schedstat").read_text()
        for _ in range(10):
            gateway.status()
        return (thread / "schedstat").read_text() == before

    for thread in threads:
        gateway.wait_until(lambda: rests(thread), "the worker to rest")


@pytest.mark.parametrize("heading, macro", [("Drop reasons", "DROP_REASONS"),
                                            ("Counters", "EVENT_COUNTERS")])
def test_the_manual_lists_what_is_counted(heading, macro):
    header = (REPOSITORY / "include/drop_reason.h").read_text()
    manual = (REPOSITORY / "docs/datapath.md").read_text()
    entries = header.split(f"#define {macro}(X)")[1].split("\n\n")[0]
    table = manual.split(f"## {heading}\n")[1].split("\n## ")[0]
    listed = re.findall(r"^\| `(\w+)` \| (.*) \|$", table, re.MULTILINE)
    assert listed and listed == re.findall(r'X\(\w+, +(\w+), +"(.*)"\)', entries)
