"""TCP without state-aware handling: the kernels at both ends talk to each other through XDP."""

import contextlib
import hashlib
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.calls import LATCH, local, local_control, media, remote
from harness.dtls import Certificate
from harness.lab import GATEWAY, GATEWAY_SECOND, NEIGHBOUR, PHONE, STRANGER
from harness.media import assert_two_way
from harness.paths import wait_for_path
from harness.peer_program import PeerProgram
from harness.udp import Endpoint, family_of
from harness.wait import PATIENCE_S, wait_until

MSRP = "message {port} TCP/MSRP *"
DISCARD_PORT, SERVER_PORT = 9, 2855
DOMAINS = {4: socket.AF_INET, 6: socket.AF_INET6}
MEGABYTE = 1 << 20
FAMILIES = [(4, 4), (6, 6), (4, 6), (6, 4)]


def bound(namespace, address, port=0):
    made = namespace.socket(DOMAINS[family_of(address)], socket.SOCK_STREAM)
    made.bind((address, port))
    return made


def listen(namespace, address, port=0):
    listener = bound(namespace, address, port)
    listener.listen()
    return listener


def endpoint_of(listener):
    return Endpoint(*listener.getsockname()[:2])


def accept(listener):
    accepted, _ = listener.accept()
    accepted.settimeout(PATIENCE_S)
    return accepted


def add(calls, realm, target, context="$", line=MSRP, **options):
    return calls.add(realm, family_of(target.address), context, line=line, rtcp=False,
                     signalled=target, **options)


class Call:
    """A phone in the access realm that is to connect, and a server that listens."""

    def __init__(self, lab, calls, families=(4, 4), listener=None, core=None, **access):
        self.phone = Endpoint(lab.access.address(families[0], PHONE), DISCARD_PORT)
        self.listener = listener or listen(lab.core.far, lab.core.address(families[1], PHONE))
        self.access = add(calls, "access", self.phone, **access)
        self.core = add(calls, "core", endpoint_of(self.listener), self.access.context,
                        **core or {})
        self._lab = lab

    def dial(self, host=PHONE):
        """Sends the SYN, and waits for nothing."""
        segment = self._lab.access
        client = bound(segment.far, segment.address(family_of(self.phone.address), host))
        client.setblocking(False)
        client.connect_ex(self.access.local.endpoint)
        client.settimeout(PATIENCE_S)
        return client

    @contextlib.contextmanager
    def connected(self, host=PHONE):
        with self.dial(host) as client, accept(self.listener) as server:
            assert server.getpeername()[:2] == self.core.local.endpoint
            yield client, server


def transfer(sender, receiver, size):
    def receive():
        with receiver.makefile("rb") as reader:
            return hashlib.sha256(reader.read(size)).digest()

    data = os.urandom(size)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(receive)
        sender.sendall(data)
        assert received.result() == hashlib.sha256(data).digest()


def exchange(client, server, size=100):
    transfer(client, server, size)
    transfer(server, client, size)


def segment_size(connection):
    """With the timestamps, which the kernel leaves out."""
    return connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) + 12


def wait_for_drop(gateway, reason):
    gateway.wait_until(lambda: gateway.drops()[reason], f"a drop as {reason}")


@pytest.mark.lab(checksum_offload=True)
def test_megabytes_cross_in_and_between_versions_in_xdp(lab, gateway, calls):
    for families in FAMILIES:
        call = Call(lab, calls, families)
        with call.connected() as (client, server):
            assert segment_size(client) == segment_size(server) == (1440 if 6 in families else 1460)
            wait_for_path(gateway, call.access)
            wait_for_path(gateway, call.core)
            with gateway.frozen():
                exchange(client, server, 4 * MEGABYTE)
                client.shutdown(socket.SHUT_WR)
                assert server.recv(1) == b""
        counts = call.access.audit("SA").statistics
        assert counts["nt/or"] >= 4 * MEGABYTE and counts["nt/os"] >= 4 * MEGABYTE
    assert gateway.drops() == {}


@pytest.mark.config(media={"force_slow_path": True})
def test_the_workers_relay_tcp_too(lab, gateway, calls):
    with Call(lab, calls, (4, 6)).connected() as ends:
        exchange(*ends, MEGABYTE)
    assert gateway.counters()["slow_path_packets"] > 2 * MEGABYTE / 1440


@pytest.mark.vm
@pytest.mark.lab(checksum_offload=True)
@pytest.mark.config(media={"attach": "generic"})
def test_generic_xdp_leaves_offloaded_trains_to_a_worker(lab, gateway, calls):
    with Call(lab, calls, (4, 6)).connected() as ends:
        exchange(*ends, MEGABYTE)
    assert gateway.counters()["host_packets"] > 0


def test_tls_passes_from_end_to_end(lab, gateway, calls, tmp_path):
    certificate, line = Certificate(tmp_path), "message {port} TCP/TLS/MSRP *"
    target = Endpoint(lab.core.address(6, PHONE), SERVER_PORT)
    access = add(calls, "access", Endpoint(lab.access.address(4, PHONE), DISCARD_PORT), line=line)
    add(calls, "core", target, access.context, line=line)
    with contextlib.ExitStack() as stack:
        def openssl(segment, *words):
            return stack.enter_context(
                contextlib.closing(PeerProgram(segment.far, "openssl", *words)))

        server = openssl(lab.core, "s_server", "-accept", f"[{target.address}]:{target.port}",
                         "-cert", certificate.path, "-key", certificate.key_path)
        wait_until(lambda: b"ACCEPT" in server.output, "the server")
        client = openssl(lab.access, "s_client", "-connect", "%s:%d" % access.local.endpoint,
                         "-CAfile", certificate.path, "-verify_return_error")
        client.process.stdin.write(b"from the phone\n")
        wait_until(lambda: b"from the phone" in server.output, "the request")
        server.process.stdin.write(b"from the server\n")
        wait_until(lambda: b"from the server" in client.output, "the answer")
        assert b"Verification: OK" in client.output


def test_without_a_latch_only_the_port_is_learnt_once_for_each_remote(lab, gateway, calls, family):
    call = Call(lab, calls, (family, 4), properties="gm/saf=ON,gm/spf=ON" * (family == 6))
    call.dial(STRANGER).close()
    gateway.wait_until(lambda: gateway.drops() == {"source_filtered": 1}, "the stranger's drop")
    with call.connected() as ends:
        exchange(*ends)
        with gateway.dropping(source_filtered=1):
            call.dial().close()
        call.access.modify(media(remote(call.phone, media=MSRP)))
        exchange(*ends)
    with call.connected() as ends:
        exchange(*ends)
        call.access.modify(LATCH)
        exchange(*ends)


def test_a_latch_learns_the_address_from_the_syn(lab, gateway, calls):
    with Call(lab, calls, descriptors=LATCH).connected(NEIGHBOUR) as ends:
        exchange(*ends)


def test_a_refusal_reaches_the_caller(lab, gateway, calls):
    call = Call(lab, calls)
    call.listener.close()
    with pytest.raises(ConnectionRefusedError):
        call.dial().recv(1)


def test_gate_policer_and_marking_hold(lab, gateway, calls):
    call = Call(lab, calls, core={"properties": "ds/dscp=12"})
    with call.connected() as (client, server):
        tap = lab.core.far.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_TCP)
        exchange(client, server)
        assert tap.recv(2)[1] == 0x12 << 2

        call.access.control(mode="IN", rtcp=False)
        client.sendall(b"held")
        wait_for_drop(gateway, "gate_closed")
        call.access.control("tman/pol=ON,tman/sdr=1,tman/mbs=3000", rtcp=False)
        assert server.recv(4) == b"held"

        client.sendall(bytes(8000))
        wait_for_drop(gateway, "policed")
        assert len(server.recv(8000)) < 3000


def test_each_stream_takes_one_transport_and_the_host_keeps_its_own_tcp(lab, gateway, calls):
    call, (access, core) = Call(lab, calls), calls.connect()
    address = lab.access.address(4, PHONE)
    with gateway.dropping(wrong_transport=2), bound(lab.access.far, address) as client:
        call.access.rtp.send()
        client.setblocking(False)
        client.connect_ex(access.local.endpoint)

    listener = listen(lab.access.far, address)
    outgoing = bound(lab.gateway, *access.local.endpoint)
    outgoing.connect(listener.getsockname())
    with accept(listener) as server:
        exchange(outgoing, server)
    assert_two_way(access.rtp, core.rtp)


@pytest.mark.parametrize("setup", [(), ("a=setup:passive",)], ids=["relayed", "state-aware"])
def test_a_connection_crosses_two_of_our_contexts(lab, gateway, calls, controller, setup):
    listener = listen(lab.access.far, lab.access.address(4, NEIGHBOUR))
    far = add(calls, "core", Endpoint(lab.core.address(6, GATEWAY), DISCARD_PORT),
              attributes=setup)
    last = add(calls, "access", endpoint_of(listener), far.context)
    first = add(calls, "access", Endpoint(lab.access.address(4, PHONE), DISCARD_PORT))
    add(calls, "core", far.local.endpoint, first.context)
    if setup:
        last.modify(media(local_control(rtcp=False), local(
            4, *last.local.endpoint, media=MSRP, lines=["a=setup:active"])), "SG{tcpbcc/EstBNC}")
    client = bound(lab.access.far, lab.access.address(4, PHONE))
    client.connect(first.local.endpoint)
    with accept(listener) as server:
        exchange(client, server, MEGABYTE)


def test_a_server_on_this_host_is_reached(lab, gateway, calls, family):
    listener = listen(lab.gateway, lab.core.address(family, GATEWAY_SECOND), SERVER_PORT)
    with Call(lab, calls, listener=listener).connected() as ends:
        exchange(*ends, MEGABYTE)


def test_a_narrow_link_behind_a_router_is_discovered(lab, gateway, calls, family):
    behind = lab.add_router(lab.core)
    lab.core.far.ip("link set eth1 mtu 1300")
    listener = listen(behind.far, behind.address(family, PHONE))
    with Call(lab, calls, (10 - family, family), listener).connected() as (client, server):
        transfer(client, server, MEGABYTE)
        assert segment_size(client) == {4: 1260, 6: 1240}[family]


def test_fragments_are_reassembled(lab, gateway, calls):
    ip_mtu_discover, never = 10, 0
    behind = lab.add_router(lab.core)
    lab.core.far.ip(f"route add {lab.core.address(4, GATEWAY)} dev eth0 mtu lock 600")
    listener = listen(behind.far, behind.address(4, PHONE))
    listener.setsockopt(socket.IPPROTO_IP, ip_mtu_discover, never)
    with Call(lab, calls, listener=listener).connected() as (client, server):
        transfer(server, client, 100_000)
    assert gateway.counters()["host_packets"] > 0
