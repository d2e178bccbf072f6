"""Traffic policing (TS 23.334 5.6, 6.2.5).

Most tests use a rate of one byte a second, so that only the depth of the bucket counts and no
result depends on the speed of the machine.
"""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.lab import STRANGER
from harness.media import assert_dropped, relay, rtcp_packet, rtp_packet
from harness.wait import wait_until

PACKET_BYTES = 1000  # with the IP and UDP headers, which the policer counts
PAYLOAD_BYTES = {4: PACKET_BYTES - 28, 6: PACKET_BYTES - 48}


def bucket(packets, rate_bytes_per_s=1):
    return f"tman/pol=ON,tman/sdr={rate_bytes_per_s},tman/mbs={packets * PACKET_BYTES}"


def offer(flow, family, count, make_packet=rtp_packet):
    for _ in range(count):
        flow.send(make_packet(PAYLOAD_BYTES[family]))


def count_arrivals(gateway, flows, offered):
    """Waits until every packet has arrived or been policed; no earlier one may have been."""
    arrived = []

    def all_accounted_for():
        arrived.extend(datagram for flow in flows for datagram in flow.socket.drain())
        return len(arrived) + gateway.drops()["policed"] == offered

    wait_until(all_accounted_for, f"the fate of {offered} packets")
    return len(arrived)


@pytest.mark.vm
def test_a_burst_passes_up_to_the_maximum_burst_size(gateway, calls, family):
    access, core = calls.connect(family, properties=bucket(50))
    offer(access.rtp, family, 80)
    assert count_arrivals(gateway, [core.rtp], 80) == 50


def test_rtp_and_rtcp_share_one_policer(gateway, calls, family):
    access, core = calls.connect(family, properties=bucket(10))
    offer(access.rtp, family, 8)
    offer(access.rtcp, family, 8, rtcp_packet)
    assert count_arrivals(gateway, [core.rtp, core.rtcp], 16) == 10


@pytest.mark.lab(queues=4)
def test_the_policer_is_exact_when_rtp_and_rtcp_arrive_on_different_cpus(gateway, calls):
    def send_from(cpu, flow, make_packet):
        os.sched_setaffinity(0, {cpu})
        offer(flow, 4, 2000, make_packet)

    access, core = calls.connect()
    relay(access.rtp, core.rtp)
    access.control(bucket(3000))
    cpus = os.sched_getaffinity(0)
    with ThreadPoolExecutor() as pool:
        list(pool.map(send_from, (min(cpus), max(cpus)), (access.rtp, access.rtcp),
                      (rtp_packet, rtcp_packet)))
    assert count_arrivals(gateway, [core.rtp, core.rtcp], 4000) == 3000


def test_the_bucket_refills_no_faster_than_the_sustainable_rate(gateway, calls):
    packets_per_s, depth = 200, 5
    access, core = calls.connect(properties=bucket(depth, packets_per_s * PACKET_BYTES))
    arrived = []

    def refilled():
        offer(access.rtp, 4, 20)
        arrived.extend(core.rtp.socket.drain())
        return len(arrived) >= 8 * depth

    started = time.monotonic()
    wait_until(refilled, "the bucket to refill")
    assert len(arrived) <= depth + packets_per_s * (time.monotonic() - started + 0.02)
    assert gateway.drops()["policed"]


def test_the_peak_rate_limits_a_burst_that_the_sustainable_rate_allows(gateway, calls, family):
    access, core = calls.connect(family, properties=bucket(100) + ",tman/pdr=1")
    offer(access.rtp, family, 10)
    assert count_arrivals(gateway, [core.rtp], 10) == 1


def test_delay_variation_tolerance_deepens_the_peak_bucket(gateway, calls):
    hundred_seconds = 100 * 10**7
    access, core = calls.connect(properties=f"tman/pol=ON,tman/pdr=20,tman/dvt={hundred_seconds}")
    offer(access.rtp, 4, 10)
    assert count_arrivals(gateway, [core.rtp], 10) == (20 * 100 + 1500) // PACKET_BYTES


def test_only_incoming_traffic_is_policed(calls):
    access, core = calls.connect(properties=bucket(1))
    for _ in range(20):
        relay(core.rtp, access.rtp)


def test_filtered_packets_do_not_drain_the_bucket(lab, gateway, calls):
    access, core = calls.connect(properties=bucket(3) + ",gm/saf=ON")
    stranger = access.rtp.through(lab.access.socket(4, STRANGER))
    assert_dropped(gateway, stranger, core.rtp, "source_filtered", count=50)
    offer(access.rtp, 4, 5)
    assert count_arrivals(gateway, [core.rtp], 5) == 3


def test_repeating_the_contract_does_not_refill_the_bucket(gateway, calls):
    access, core = calls.connect(properties=bucket(3))
    offer(access.rtp, 4, 3)
    assert count_arrivals(gateway, [core.rtp], 3) == 3
    access.control(bucket(3), "ds/dscp=2E")
    assert_dropped(gateway, access.rtp, core.rtp, "policed")


def test_rates_are_ignored_while_policing_is_off(gateway, calls):
    access, core = calls.connect(properties=bucket(1))
    offer(access.rtp, 4, 2)
    assert count_arrivals(gateway, [core.rtp], 2) == 1
    access.control(bucket(1).replace("ON", "OFF"))
    for _ in range(20):
        relay(access.rtp, core.rtp)


@pytest.mark.config(access={"ports": [10000, 10001]})
def test_a_reused_port_starts_with_a_full_bucket(gateway, calls):
    for _ in range(2):
        access, core = calls.connect(properties=bucket(1))
        relay(access.rtp, core.rtp, rtp_packet(PAYLOAD_BYTES[4]))
        assert_dropped(gateway, access.rtp, core.rtp, "policed")
        access.subtract()
