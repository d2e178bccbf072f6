"""H.248 over the kernel's SCTP, with Erlang's megaco behind a plain socket as the controller."""

import contextlib

import pytest

from harness.association import (ADD, AUDIT, COMMUNICATION_UP, FORCED, REGISTER, REREGISTER, expect,
                                 procedure, service_change)
from harness.calls import Calls
from harness.features import kernel_has
from harness.gateway import BUILD
from harness.media import assert_two_way
from harness.sctp import SctpController

SCTP = {"transport": "sctp"}

pytestmark = pytest.mark.config(h248=SCTP)
needs_sctp = pytest.mark.vm("SCTP")


@pytest.fixture
def listen(erlang, lab):
    """Makes controllers. Name it before `bare_gateway`, so that they end later."""
    with contextlib.ExitStack() as stack:
        yield lambda *addresses, namespace=lab.gateway: stack.enter_context(
            contextlib.closing(SctpController(erlang, namespace, addresses)))


def test_only_a_kernel_without_sctp_is_told_to_load_it(bare_gateway):
    bare_gateway.configure(h248={"listen": "192.0.2.99:2944"})
    ended = bare_gateway.run_to_end()
    assert ended.returncode != 0
    assert ("192.0.2.99" if kernel_has("SCTP") else "modprobe sctp") in ended.stderr


@needs_sctp
def test_the_gateway_connects_reconnects_and_is_handed_off(erlang, lab, listen, bare_gateway):
    gateway = bare_gateway
    gateway.launch()
    gateway.wait_until(lambda: "no controller has accepted" in gateway.log, "a refused attempt")
    with contextlib.closing(SctpController(erlang, lab.gateway)) as first:
        expect(gateway, first, REGISTER)
        access, core = Calls(lab, first).connect()
        assert first.transport.payload_protocols == {7}

    gateway.wait_until(lambda: gateway.status()["association"] != "registered", "the loss")
    assert_two_way(access.rtp, core.rtp)
    second, third = listen("127.0.0.2"), listen("127.0.0.3")
    expect(gateway, second, COMMUNICATION_UP)
    second.call(service_change("HO", 903, "[127.0.0.3]"))
    expect(gateway, third, REREGISTER)
    assert gateway.status()["contexts"] == 1
    assert gateway.counters()["retransmissions"] == 0
    gateway.finish(third)
    assert procedure(third.next_request("serviceChangeReq")) == FORCED


@needs_sctp
@pytest.mark.config(h248={**SCTP, "listen": "2001:db8:f::1", "controllers": ["2001:db8:f::2"]})
def test_a_message_beyond_64_kib_is_run_once_over_ipv6(listen, bare_gateway):
    controller = listen("2001:db8:f::2")
    bare_gateway.start(controller)
    request = f"MEGACO/3 <raw.example.net> T=1{{{ADD}{(',' + AUDIT) * 6000}}}".encode()
    for count in (2, 3):
        controller.transport.send(request, controller.gateway_endpoint)
        bare_gateway.wait_until(lambda: len(controller.received) == count, "the reply")
    _, reply, repeated = controller.received
    assert reply.datagram == repeated.datagram and len(reply.datagram) > 65536
    assert bare_gateway.status()["contexts"] == 1
    bare_gateway.finish(controller)


@needs_sctp
@pytest.mark.config(h248={**SCTP, "listen": ["192.0.2.1:2944", "192.0.2.129:2944"],
                          "controllers": [{"address": ["192.0.2.2", "192.0.2.130"]}]})
def test_either_path_of_a_multi_homed_association_may_fail(lab, listen, bare_gateway):
    far = lab.add_namespace()
    for name, near_host in (("path0", 1), ("path1", 129)):
        lab.gateway.ip(f"link add {name} type veth peer {name} netns {far.path}",
                       f"address add 192.0.2.{near_host}/25 dev {name}", f"link set {name} up")
        far.ip(f"address add 192.0.2.{near_host + 1}/25 dev {name}", f"link set {name} up")
    controller = listen("192.0.2.2", "192.0.2.130", namespace=far)
    bare_gateway.start(controller)
    for name in ("path0", "path1"):
        lab.gateway.ip(f"link set {name} down")
        controller.call(ADD)
        lab.gateway.ip(f"link set {name} up")
    assert bare_gateway.status()["contexts"] == 2
    assert controller.queued("serviceChangeReq") == []
    bare_gateway.finish(controller)


@needs_sctp
def test_each_run_of_iqmgc_is_found_again(lab, bare_gateway):
    def iqmgc(*arguments):
        return lab.gateway.run(BUILD / "iqmgc", "--transport", "sctp", "--listen", "127.0.0.2",
                               "--listen", "127.0.0.3", *arguments)

    bare_gateway.launch()
    assert "status=ok" in iqmgc("call", "access=198.51.100.7:4000", "core=203.0.113.7:5000")
    assert bare_gateway.status()["contexts"] == 1
    assert "status=ok" in iqmgc("release", "all")
    bare_gateway.assert_empty()
    bare_gateway.stop()
