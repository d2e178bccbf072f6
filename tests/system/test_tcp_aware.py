"""State-aware TCP: the gateway ends a connection on each side, and carries the bytes between."""

import os
import resource
import select
import socket
import struct
import time

import pytest

from harness.calls import LATCH, local, media
from harness.lab import NEIGHBOUR, STRANGER
from harness.profile import add_local
from harness.streams import (CHANGES, CONNECT, LINK, RELEASE, assert_passes, assert_two_way,
                             receive)
from harness.udp import Endpoint
from harness.wait import wait_until

ACTIVE = {"setup": "active"}
MESSAGE = "message {port} TCP *"
EF = 0x2e
RESERVED_FILES = 64


def connected(streams, **options):
    access, core = streams.pair(**options)
    near, far = access.dial(), core.dial()
    assert_two_way(near, far)
    return access, core, near, far


def is_answered(dialling, wait_s=0.1):
    return bool(select.select([], [dialling], [], wait_s)[1])


def is_silent(connection):
    return not select.select([connection], [], [], 0.1)[0]


def fill(connection):
    """Sends until the path takes no more, and returns what it took."""
    block, taken = os.urandom(1 << 16), bytearray()
    while select.select([], [connection], [], 0.2)[1]:
        taken += block[:connection.send(block)]
        assert len(taken) < 64 << 20, "nothing holds the sender back"
    return bytes(taken)


def shown(gateway, leg):
    terminations = gateway.query("context", leg.context)["terminations"]
    return next(each["streams"][0] for each in terminations
                if each["termination"] == leg.termination)


def test_both_sides_accept_and_bytes_cross_between_ip_versions(streams, gateway):
    access, core, near, far = connected(streams, family=6)
    data = os.urandom(3_000_000)
    assert_passes(near, far, data)
    assert_passes(far, near, data[:1_000_000])
    statistics = access.audit("SA").statistics
    assert (statistics["nt/or"], statistics["nt/os"]) == (3_000_005, 1_000_008)
    stream = shown(gateway, core)
    assert (stream["tcp"], stream["connection"]) == ("state-aware", "%s:%d" % far.getsockname())
    metrics = gateway.metrics()
    assert (metrics["iqgate_tcp_connections"], metrics["iqgate_tcp_accepted_total"]) == (2, 2)

    access.subtract()
    assert near.recv(1) == b""


def test_the_gateway_connects_on_a_signal_from_its_own_port(streams, family):
    access, core = streams.pair(core={**ACTIVE, "family": family, "descriptors": CHANGES})
    listener, near = core.listen(), access.dial()
    near.sendall(b"early")
    assert is_silent(listener) and not is_answered(core.start_dialling())
    for _ in range(2):
        core.modify(CONNECT)
        far = core.accept(listener)
        core.await_change("est")
        assert receive(far, 5) == b"early"
        assert_two_way(near, far)

        core.modify(RELEASE)
        core.await_change("rel")
        assert (far.recv(1), near.recv(1)) == (b"", b"")
        far.close()
        near.close()
        near = access.dial()
        near.sendall(b"early")


def test_a_connection_on_one_side_makes_the_gateway_connect_on_the_other(streams):
    for early in (b"", b"before the answer"):
        access, core = streams.pair(properties=LINK, core={**ACTIVE, "remote_lines": None})
        listener, near = core.listen(), access.dial()
        near.sendall(early)
        near.shutdown(socket.SHUT_WR)
        core.describe_remote()
        far = core.accept(listener)
        assert receive(far, 100) == early
        assert_passes(far, near)


def test_a_link_acts_only_on_the_termination_that_it_names(streams):
    access, core = streams.pair(core=ACTIVE)
    other = streams.transfer(core, "core", **ACTIVE)
    link = f"{core.termination}:TCP:TCP:est,rel"
    access.control(f'seplink/linktopo=["{link}"]')
    assert access.audit("M").stream().properties["seplink/linktopo"].lower() == link.lower()
    unnamed, named, near = other.listen(), core.listen(), access.dial()
    assert is_silent(unnamed)
    streams.join(other, access, "IS")
    streams.join(core, access, "BW")
    assert_two_way(near, core.accept(named))
    core.subtract()
    assert "seplink/linktopo" not in access.audit("M").stream().properties


def test_holdconn_in_remote_puts_off_a_linked_connection(streams):
    access, core = streams.pair(properties=LINK,
                                core={**ACTIVE, "remote_lines": ["a=setup:holdconn"]})
    listener, near = core.listen(), access.dial()
    assert is_silent(listener)
    core.describe_remote("a=setup:passive")
    assert_two_way(near, core.accept(listener))


def test_a_connection_stays_or_is_replaced_as_remote_says(streams):
    new, existing = "a=connection:new", "a=connection:existing"
    access, _, near, far = connected(streams, remote_lines=[new])
    access.describe_remote(new)
    assert_two_way(near, far)
    access.far = access.far.next_port()
    access.describe_remote(existing)
    assert_two_way(near, far)
    access.describe_remote(new)
    assert near.recv(1) == b""
    assert_two_way(access.dial(), far)


def test_a_new_connection_that_outruns_its_answer_stays(streams, gateway):
    access, core, near, far = connected(streams)
    near.close()
    far.close()
    wait_until(lambda: not gateway.status()["tcp_connections"], "both connections to end")
    near, far = access.dial(), core.dial()
    assert_two_way(near, far)
    access.describe_remote("a=connection:new")
    assert_two_way(near, far)


def test_an_access_transfer_keeps_the_cores_connection_and_mixes_no_bytes(streams):
    source, core, old, far = connected(streams)
    target = streams.transfer(source, "access")
    new = target.dial()
    streams.join(source, core, "OW")
    old.sendall(b"late")
    old.close()
    assert_two_way(new, far)
    source.subtract()
    assert_two_way(new, far)


def test_without_files_new_streams_are_refused_and_the_rest_goes_on(streams, gateway, controller):
    _, _, near, far = connected(streams)
    access, core = streams.pair(descriptors=CHANGES)
    pid, files = gateway.process.pid, resource.RLIMIT_NOFILE
    usual = resource.prlimit(pid, files)
    resource.prlimit(pid, files, (RESERVED_FILES, usual[1]))
    error = controller.refused(add_local(media=MESSAGE, lines=["a=setup:passive"]))
    assert error.code == 510 and "open files" in error.text

    resource.prlimit(pid, files, (len(os.listdir(f"/proc/{pid}/fd")) + 8, usual[1]))
    access.start_dialling()
    access.await_failure("ft", "too many open files")
    new = local(6, media=MESSAGE, lines=["a=setup:passive"])
    core.local, core.family = core.modify(media(new, "R{}")).stream().local, 6
    assert gateway.status()["tcp_connections"] == 2
    assert_two_way(near, far)

    resource.prlimit(pid, files, usual)
    late = wait_until(lambda: (made := core.socket()).connect_ex(tuple(core.local.endpoint)) == 0
                      and made, "the gateway to listen again")
    assert_two_way(access.dial(), late)


def test_blocked_requests_are_discarded_until_the_block_is_lifted(streams):
    access, core = streams.pair(properties="tcpbcc/bceb=Blocked")
    near = access.start_dialling()
    assert not is_answered(near)
    access.control("tcpbcc/bceb=Unblocked")
    assert_two_way(near, core.dial())


@pytest.mark.config(tcp={"connect_timeout_s": 1}, core={"local_peers": False})
def test_a_failure_to_connect_is_reported(lab, streams):
    access, core = streams.pair(properties=LINK, core={**ACTIVE, "descriptors": CHANGES})
    near = access.dial()
    core.await_failure("ft", "refused")
    assert near.recv(1) == b""

    signalled = {**ACTIVE, "descriptors": f"{CHANGES},{CONNECT}"}
    nobody = Endpoint(lab.core.address(4, 99), 7000)
    streams.add("core", far=nobody, **signalled).await_failure("ft", "timed out")

    service = lab.gateway.socket(socket.AF_INET, socket.SOCK_STREAM)
    service.bind(("203.0.113.1", 7000))
    service.listen()
    on_host = streams.add("core", far=Endpoint(*service.getsockname()), **signalled)
    on_host.await_failure("ft", "not permitted")
    assert is_silent(service)


def test_a_half_close_a_close_and_a_reset_are_passed_on(streams, gateway):
    access, core, near, far = connected(streams)
    access.modify(CHANGES)
    near.shutdown(socket.SHUT_WR)
    assert far.recv(1) == b""
    assert_passes(far, near)
    far.close()
    assert near.recv(1) == b""
    while access.next_event()[1] != {"type": "rel"}:
        pass
    wait_until(lambda: not gateway.status()["tcp_connections"], "both connections to end")

    near, far = access.dial(), core.dial()
    access.await_change("est")
    assert_two_way(near, far)
    near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    near.close()
    access.await_failure("ft", "reset")
    access.await_change("rel")
    assert far.recv(1) == b""


def test_a_closed_gate_holds_bytes_back_and_loses_none(streams):
    access, core, near, far = connected(streams)
    access.control(mode="SO")
    near.sendall(b"held")
    assert_passes(far, near)
    assert is_silent(far)
    access.control(mode="SR")
    assert receive(far, 4) == b"held"
    access.control(mode="LB")
    assert_passes(near, near)


def test_a_slow_reader_slows_its_sender_and_nobody_else(streams):
    access, core, near, far = connected(streams)
    taken = bytearray()

    def held_after_filling():
        taken.extend(fill(near))
        return max(access.audit("SA").statistics["nt/or"] - core.audit("SA").statistics["nt/os"], 0)

    assert wait_until(held_after_filling, "the gateway to hold bytes back") <= 64 * 1024
    assert_passes(far, near)
    assert_passes(*connected(streams)[2:], os.urandom(1 << 20))
    near.close()
    assert receive(far, len(taken) + 1) == taken


def test_a_sender_is_not_left_waiting_for_a_connection_that_is_gone(streams):
    _, _, near, far = connected(streams)
    fill(near)
    fill(far)
    near.close()
    far.sendall(bytes(1 << 20))


def test_a_release_frees_a_stream_whose_bytes_had_nowhere_to_go(streams):
    access, core = streams.pair()
    near = access.dial()
    near.sendall(b"stale")
    wait_until(lambda: access.audit("SA").statistics["nt/or"], "the bytes to arrive")
    access.modify(RELEASE)
    assert near.recv(1) == b""
    assert_two_way(access.dial(), core.dial())


def test_a_stranger_neither_passes_the_filter_nor_displaces_a_live_connection(streams):
    access, core = streams.pair(properties="gm/saf=ON")
    assert not is_answered(access.start_dialling(STRANGER))
    assert access.audit("SA").statistics["gm/dp"] >= 1
    near, far = access.dial(), core.dial()
    assert_two_way(near, far)
    assert not is_answered(core.start_dialling(STRANGER))
    assert_two_way(near, far)


def test_a_peer_on_the_gateways_host_is_filtered_too(lab, streams, gateway):
    access, _ = streams.pair(properties="gm/saf=ON")
    neighbour = lab.gateway.socket(socket.AF_INET, socket.SOCK_STREAM)
    with pytest.raises(ConnectionResetError):
        neighbour.connect(tuple(access.local.endpoint))
        neighbour.recv(1)
    assert gateway.counters()["tcp_refused"] == 1


def test_a_latch_learns_the_peer_that_connects(streams, gateway):
    access, core = streams.pair(remote_lines=None, descriptors=f"{CHANGES},{LATCH}")
    near = access.dial(NEIGHBOUR)
    access.await_change("est")
    assert shown(gateway, access)["filter"] == "%s port %d" % near.getsockname()
    assert_two_way(near, core.dial())


def test_the_policer_bounds_the_rate_and_loses_no_byte(streams):
    rate, burst, data = 200_000, 20_000, os.urandom(100_000)
    began = time.monotonic()
    access, _, near, far = connected(
        streams, properties=f"tman/pol=ON,tman/sdr={rate},tman/mbs={burst}")
    assert_passes(near, far, data)
    assert len(data) <= burst + rate * (time.monotonic() - began)


def test_segments_carry_the_streams_code_point(lab, streams, family):
    access, core, near, far = connected(streams, family=family, properties="ds/dscp=0A")
    access.control(f"ds/dscp={EF:X}")
    wire = lab.access.far.packet_socket()
    assert_passes(far, near, b"marked")
    while not (frame := wire.recv(2000)).endswith(b"marked"):
        pass
    assert struct.unpack_from("!H", frame, 14)[0] >> (2 if family == 4 else 6) & 0x3f == EF


def test_only_a_stream_without_payload_is_reported_as_inactive(streams, controller):
    busy, _, near, far = connected(streams)
    idle = connected(streams)[0]
    busy.modify("E=2{adid/ipstop{dt=1,dir=IN}}")
    idle.modify("E=2{adid/ipstop{dt=2,dir=IN}}")
    wait_until(lambda: assert_passes(near, far) or controller.queued("notifyReq"), "a Notify")
    assert idle.next_event() == ("adid/ipstop", {})


def test_two_contexts_of_one_gateway_connect_to_each_other(streams, family):
    callee, inner = streams.pair(core={"family": family, "remote_lines": None})
    caller, _ = streams.pair(properties=LINK,
                             core={**ACTIVE, "family": family, "far": inner.local.endpoint})
    assert_two_way(caller.dial(), callee.dial())


def test_new_ports_end_the_connection_and_leave_the_other_side_alone(streams):
    access, core, near, far = connected(streams)
    new = local(6, media=MESSAGE, lines=["a=setup:passive"])
    access.local, access.family = access.modify(media(new, "R{}")).stream().local, 6
    assert near.recv(1) == b""
    assert_two_way(access.dial(), far)


@pytest.mark.config(tcp={"max_streams": 2})
def test_what_cannot_be_done_is_refused(streams, controller):
    passive = {"media": MESSAGE, "lines": ["a=setup:passive"]}
    assert controller.refused(add_local(media=MESSAGE, lines=["a=setup:soon"])).code == 449
    assert controller.refused(add_local(LINK.replace("P:est", "X:est"), **passive)).code == 449
    for code, properties, options in [
        (449, "", {"media": MESSAGE, "lines": ["a=connection:old"]}),
        (449, LINK.replace("*", "ip/0/core/77"), passive),
        (473, LINK.replace("*:TCP", "*:SCTP"), passive),
        (473, LINK, {}),
        (473, "tcpbcc/bceb=Blocked", {}),
        (501, "ds/tb=COPY", passive),
    ]:
        assert controller.refused(add_local(properties, **options)).code == code, properties
    access = streams.add("access")
    assert controller.refused(access.action("MF", CONNECT)).code == 513
    assert controller.refused(add_local(context=access.context)).code == 449

    context = controller.call(f"C=${{Emergency,A=${{{media(local(**passive))}}}}}").context
    assert controller.refused(add_local(context=context, **passive)).code == 510
