"""Port pools: even and odd pairs that rest after use, run out cleanly, and never leak."""

import pytest

from harness.calls import local, local_control, media, remote, reserve, stream
from harness.media import assert_two_way

FOUR_PAIRS = pytest.mark.config(access={"ports": [10000, 10007]})


def add_port(calls):
    leg = calls.add("access", 4)
    return leg, leg.local.endpoint.port


@FOUR_PAIRS
def test_every_pair_of_the_range_is_handed_out_once(gateway, calls, family):
    ports = [calls.add("access", family).local.endpoint.port for _ in range(4)]
    assert sorted(ports) == [10000, 10002, 10004, 10006]
    assert gateway.pairs_in_use() == {"access": 4, "core": 0}


@FOUR_PAIRS
def test_a_freed_pair_rests_while_others_are_free(calls):
    leg, freed = add_port(calls)
    leg.subtract()
    assert freed not in [add_port(calls)[1] for _ in range(3)]


@FOUR_PAIRS
def test_when_all_pairs_rest_the_longest_rested_is_used(calls):
    legs = [add_port(calls)[0] for _ in range(4)]
    released = [legs[2], legs[0], legs[3]]
    for leg in released:
        leg.subtract()
    assert [add_port(calls)[1] for _ in released] == [leg.local.endpoint.port for leg in released]


@FOUR_PAIRS
def test_a_full_pool_refuses_with_510_and_harms_no_call(controller, gateway, calls):
    pairs = [calls.connect() for _ in range(4)]
    before = gateway.holdings()
    error = controller.refused(f"C=${{{reserve()}}}")
    assert error.code == 510 and "access" in error.text
    assert gateway.holdings() == before
    for access, core in pairs:
        assert_two_way(access.rtp, core.rtp)
    pairs[0][0].subtract()
    assert_two_way(calls.add("access", 4, pairs[0][1].context).rtp, pairs[0][1].rtp)


@FOUR_PAIRS
def test_an_add_that_runs_out_midway_returns_its_pairs(controller, gateway):
    streams = ",".join(stream(local_control('ipdc/realm="access"'), local(), number=number)
                       for number in range(1, 6))
    assert controller.refused(f"C=${{A=ip/$/$/${{M{{{streams}}}}}}}").code == 510
    gateway.assert_empty()


@FOUR_PAIRS
def test_a_retransmitted_add_takes_no_second_pair(controller, gateway):
    peer = controller.raw()
    first, second = (peer.exchange(f"T=77{{C=${{{reserve()}}}}}") for _ in range(2))
    assert not first.errors and first.datagram == second.datagram
    assert gateway.pairs_in_use()["access"] == 1


def test_the_heartbeat_reports_an_abandoned_termination(controller, calls):
    abandoned = calls.add("access", 4, descriptors="E=5{hangterm/thb{timerx=1}}")
    notify = controller.next_request("notifyReq")
    assert (notify.termination, list(notify.events)) == (abandoned.termination, ["hangterm/thb"])


@pytest.mark.config(access={"ports": [10000, 10003], "addresses": ["198.51.100.1", "198.51.100.2"]})
def test_a_realm_is_full_only_when_all_its_addresses_are(controller, calls):
    pairs = [calls.connect() for _ in range(4)]
    assert len({access.local.endpoint for access, _ in pairs}) == 4
    assert controller.refused(f"C=${{{reserve()}}}").code == 510
    for access, core in pairs:
        assert_two_way(access.rtp, core.rtp)


def test_a_repeated_choose_keeps_the_port(gateway, calls):
    access, core = calls.connect()
    reply = access.modify(media(local(), remote(access.rtp.socket.endpoint)))
    assert reply.stream().local.endpoint == access.local.endpoint
    assert gateway.pairs_in_use() == {"access": 1, "core": 1}
    assert_two_way(access.rtp, core.rtp)


def test_an_empty_local_frees_the_pair(gateway, calls):
    calls.add("access", 4).modify(media("L{}"))
    assert gateway.pairs_in_use()["access"] == 0


@FOUR_PAIRS
def test_a_small_pool_serves_any_number_of_calls_in_turn(controller, calls):
    for _ in range(30):
        access, core = calls.connect()
        assert_two_way(access.rtp, core.rtp)
        controller.call(f"C={access.context}{{S=*}}")


def test_the_host_takes_no_ephemeral_port_from_a_media_range(lab, idle_gateway, controller):
    lab.gateway.set_sysctl("ipv4/ip_local_port_range", "10000 10059")
    idle_gateway.start(controller)
    ports = [lab.gateway.udp_socket("198.51.100.1").endpoint.port for _ in range(10)]
    assert min(ports) > idle_gateway.config["realms"][0]["ports"][1]
