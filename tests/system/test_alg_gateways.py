"""iqalg as the controller of several gateways: scripted ones that misbehave, and real ones."""

import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness.alg import NgCall, SdpPhone, wait_for_contexts
from harness.gateway import BPF_FILE_SYSTEM, Gateway
from harness.media import assert_two_way
from harness.scripted_gateway import ScriptedGateway
from harness.wait import PATIENCE_S, wait_until


@pytest.fixture
def alg(bare_alg):
    """Not started. A slow machine must not make it take a gateway for silent."""
    bare_alg.configure(h248={"timeout_ms": min(60000, int(1000 * PATIENCE_S))})
    yield bare_alg
    if bare_alg.process:
        bare_alg.stop()


@pytest.fixture
def scripted(erlang, lab):
    """Makes scripted gateways, each at an address of its own."""
    hosts = itertools.count(11)
    with contextlib.ExitStack() as stack:
        yield lambda address=None, **options: stack.enter_context(contextlib.closing(
            ScriptedGateway(erlang, lab.gateway, address or f"127.0.0.{next(hosts)}", **options)))


@pytest.fixture
def start(alg, scripted):
    """Starts iqalg with these h248 keys, and registers a scripted gateway for each dictionary."""
    def started(*gateways, **keys):
        alg.configure(h248=keys)
        alg.start()
        made = [scripted(**options) for options in gateways]
        for gateway in made:
            gateway.register()
        return made
    return started


@pytest.fixture
def new_call(lab, alg):
    return lambda: NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core))


@pytest.fixture
def invite(new_call):
    def invited(count=1, **keys):
        calls = [new_call() for _ in range(count)]
        for call in calls:
            call.invite(**keys)
        return calls
    return invited


def refusal(call, direction=("access", "core")):
    return call.ng.error("offer", call_id=call.id, from_tag=call.caller.tag, sdp=call.caller.sdp(),
                         direction=direction)


def wait_for_calls(alg, calls):
    ids = sorted(call.id for call in calls)
    alg.wait_until(lambda: sorted(alg.ng.calls()) == ids, f"just the calls {ids}")


def test_the_lower_version_is_used_and_root_is_armed(start, scripted):
    start()
    for offered, agreed in (2, 2), (4, 3):
        gateway = scripted()
        reply = gateway.register(version=offered)
        assert reply.records("ServiceChangeResParm")[0]["serviceChangeVersion"] == agreed
        assert gateway.versions == {agreed}
        assert set(gateway.commands("modReq")[-1].events) == {
            "it/ito", "chp/mgcon", "ocp/mg_overload", "ipra/arc"}


@pytest.mark.parametrize("keys, listed, stranger", [
    ({}, "127.0.0.9", "198.51.100.2"),
    ({"gateways": ["198.51.100.0/30"]}, "198.51.100.2", "127.0.0.9")])
def test_only_listed_gateways_are_answered(start, scripted, alg, keys, listed, stranger):
    start(**keys)
    outsider = scripted(stranger)
    outsider.send('C=-{SC=ROOT{SV{MT=RS,RE="901",V=3}}}')
    scripted(listed).register()
    assert f"ignored H.248 from {stranger}" in alg.log
    assert outsider.actions == []


def test_bad_requests_get_errors_and_cost_no_call(start, scripted, invite, alg):
    gateway, = start({})
    call, = invite()
    assert scripted().notify("it/ito").error.code == 504
    assert gateway.request("C=1{S=*}").error.code == 443
    assert gateway.request('C=-{SC=ROOT{SV{RE="901"}}}').error.code == 457
    assert not gateway.notify("chp/mgcon{reduction=many}").errors
    assert not gateway.notify("g/cause", "*", "ip/1/access/1").errors
    wait_for_calls(alg, [call, *invite()])


def test_calls_are_placed_by_realm_and_share_of_capacity(start, invite, new_call):
    small, large, other = start({"capacity": 100}, {"capacity": 300}, {"realms": ["core", "ims"]})
    invite(8)
    invite(direction=("ims", "core"))
    assert [len(gateway.contexts) for gateway in (small, large, other)] == [2, 6, 1]
    assert "'ims' and 'access'" in refusal(new_call(), ("ims", "access"))

    small.realms = ["access", "core", "ims"]
    audits = len(small.commands("auditValueRequest"))
    small.notify("ipra/arc{nar=[ims]}")
    wait_until(lambda: len(small.commands("auditValueRequest")) > audits + 1, "an audit")
    invite(direction=("ims", "access"))
    assert len(small.contexts) == 3


def test_congestion_holds_calls_back_but_not_urgent_ones(start, invite, new_call):
    busy, spare = start({"capacity": 10000}, {"capacity": 10})
    busy.notify("chp/mgcon{reduction=25}")
    invite(8)
    assert (len(busy.contexts), len(spare.contexts)) == (6, 2)

    spare.service_change("GR", 905)
    busy.notify("chp/mgcon{reduction=100}")
    assert "congested" in refusal(new_call())
    invite(flags=["emergency"])
    invite(priority=12)
    wait_until(lambda: len(busy.commands("addReq")) == 16, "the Adds")
    emergency, priority = [request.actions[0].get("contextRequest") for request in busy.actions
                           if request.context == "$"][-2:]
    assert emergency["emergency"] is True and priority["priority"] == 12

    busy.notify("chp/mgcon{reduction=0}")
    invite(4)
    assert len(busy.contexts) == 12


def test_overload_turns_some_calls_away(start, invite):
    busy, spare = start({"capacity": 10000}, {"capacity": 100})
    busy.notify(",".join(["ocp/mg_overload"] * 20))
    invite(20)
    assert busy.contexts and spare.contexts


def test_another_gateway_is_tried_on_510_and_the_first_add_is_undone(start, invite, new_call):
    full, spare = start({"capacity": 1000}, {})
    full.errors = (None, 510)
    invite()
    wait_until(lambda: full.commands("subtractReq"), "the Subtract")
    assert (len(full.contexts), len(spare.contexts)) == (0, 1)

    full.errors = spare.errors = (510, None)
    assert "510" in refusal(new_call())


def test_a_request_that_is_itself_at_fault_is_not_repeated_elsewhere(start, new_call):
    first, second = start({"capacity": 1000}, {})
    first.errors = (474, None)
    assert "474" in refusal(new_call())
    assert not second.contexts


def test_silence_moves_the_call_and_the_late_reply_is_undone(start, invite, alg):
    slow, spare = start({"capacity": 1000}, {}, timeout_ms=500)
    slow.mute = True
    invite()
    wait_until(lambda: slow.contexts, "the Add")
    assert len(spare.contexts) == 1
    slow.mute = False
    wait_until(lambda: not slow.contexts, "the Subtract")


def test_a_delete_outlasts_the_gateway_s_silence(start, invite, alg):
    gateway, = start({}, timeout_ms=300)
    deleted, kept = invite(2)
    gateway.deaf = True
    alg.wait_until(lambda: "does not answer" in alg.log, "the silence")
    deleted.delete()
    gateway.deaf = False
    wait_until(lambda: len(gateway.contexts) == 1, "the Subtract")
    assert alg.ng.calls() == [kept.id]


@pytest.mark.parametrize("method, reason, lists", [
    ("RS", 900, True), ("RS", 902, True), ("DC", 900, True), ("RS", 902, False)])
def test_a_warm_gateway_keeps_what_an_audit_finds(start, invite, alg, method, reason, lists):
    gateway, = start({})
    _, kept = invite(2)
    del gateway.contexts[min(gateway.contexts)]
    gateway.lists_contexts = lists
    gateway.register(method, reason)
    wait_for_calls(alg, [kept])
    kept.answer()


@pytest.mark.parametrize("method, reason", [("RS", 901), ("FO", 905)])
def test_a_cold_or_forced_gateway_loses_its_own_calls(start, invite, alg, method, reason):
    first, _ = start({}, {})
    _, kept = invite(2)
    first.service_change(method, reason)
    wait_for_calls(alg, [kept])
    assert not first.commands("subtractReq")


def test_terminations_out_of_service(start, invite, new_call, alg):
    gateway, = start({"realms": ["access", "core", "ims"]})
    _, _, kept = invite(3)
    invite(direction=("ims", "core"))
    (one, [first, _]), (two, [second, _]), *_ = gateway.contexts.items()
    gateway.service_change("FO", 904, context=one, termination=first)
    gateway.notify("g/cause{Generalcause=FT}", two, second)
    gateway.service_change("FO", 906, context="*", termination="ip/*/ims/*")
    wait_for_calls(alg, [kept])
    wait_until(lambda: len(gateway.contexts) == 1, "the Subtracts")

    gateway.service_change("GR", 905, context="*", termination="ip/*/access/*")
    assert "realms" in refusal(new_call())
    gateway.service_change("RS", 900, context="*", termination="ip/*/access/*")
    wait_for_calls(alg, [kept, *invite()])


def test_the_periodic_audit_finds_what_either_side_has_forgotten(start, invite, alg):
    gateway, = start({}, heartbeat_s=1)
    invite()
    gateway.contexts = {77: ["ip/1/core/78"]}
    wait_for_calls(alg, [])
    armed, = wait_until(lambda: [command for command in gateway.commands("modReq")
                                 if command.context_id == 77], "the orphan's events")
    assert set(armed.events) == {"g/cause", "hangterm/thb", "adid/ipstop"}
    assert 77 in gateway.contexts


@pytest.fixture
def second_gateway(lab, folder):
    """Both its realms are on one link of its own."""
    lab.add_segment(lab.gateway, "second0", "192.0.2.0/24")
    (folder / "second").mkdir()
    with contextlib.closing(Gateway(lab, folder / "second")) as gateway:
        gateway.pin_dir = BPF_FILE_SYSTEM / "second"
        gateway.configure(pin_dir=str(gateway.pin_dir), metrics=False,
                          h248={"mid": "<agw2.example.net>", "listen": "127.0.0.3:2944"},
                          access={"interface": "second0", "addresses": ["192.0.2.1"]},
                          core={"interface": "second0", "addresses": ["192.0.2.2"]})
        yield gateway


def test_draining_under_load_fails_no_call(alg, bare_gateway, second_gateway, new_call):
    drained, other = bare_gateway, second_gateway
    alg.start()
    alg.start_gateway(drained)
    alg.start_gateway(other)
    running = [new_call().connect() for _ in range(12)]
    assert drained.status()["contexts"] == other.status()["contexts"] == 6

    def replace_oldest_call():
        call = running.pop(0)
        call.delete()
        running.append(NgCall(call.ng, call.caller, call.callee).connect())

    def under_load(*order):
        with ThreadPoolExecutor() as operator:
            done = operator.submit(drained.iqctl, *order)
            while not done.done():
                replace_oldest_call()
            done.result()

    under_load("out-of-service", "graceful")
    for _ in range(12):
        replace_oldest_call()
    wait_for_contexts(drained, 0)
    wait_for_contexts(other, 12)

    under_load("restore")
    wait_until(lambda: replace_oldest_call() or drained.status()["contexts"], "calls to return")
    alg.finish(drained, other)


def test_a_gateway_without_the_address_family_is_passed_over(lab, alg, bare_gateway,
                                                             second_gateway):
    def ipv6_call():
        return NgCall(alg.ng, SdpPhone(lab.access, 6), SdpPhone(lab.core, 6))

    alg.start()
    alg.start_gateway(second_gateway)
    assert "IP6: realm access has no such address" in refusal(ipv6_call())
    alg.start_gateway(bare_gateway)
    for call in [ipv6_call().connect() for _ in range(3)]:
        assert_two_way(call.caller.flow, call.callee.flow)
    alg.finish(bare_gateway, second_gateway)


def keep_talking(call, condition, what):
    """Media flows both ways, without loss, until the condition holds."""
    def talk():
        assert_two_way(call.caller.flow, call.callee.flow)
        return condition()
    wait_until(talk, what)


def hold(call):
    call.offer(call.caller, call.callee, call.caller.sdp("a=sendonly"))
    call.answer(sdp=call.callee.sdp("a=recvonly"))
    return call


def test_a_dead_call_and_a_held_one_have_their_own_timeouts(alg, bare_gateway, new_call):
    alg.configure(h248={"media_timeout_s": 2, "hold_timeout_s": 4, "ring_timeout_s": 1})
    alg.start()
    alg.start_gateway(bare_gateway)
    held, dead, live = hold(new_call().connect()), new_call().connect(), new_call().connect()
    keep_talking(live, lambda: alg.ng.calls() == [live.id], "the quiet calls to end")
    for call, reason in (dead, "its media has stopped"), (held, "held or unanswered"):
        assert any(call.id in line and reason in line for line in alg.log.splitlines())
    wait_for_contexts(bare_gateway, 1)
    alg.finish(bare_gateway)


def test_a_call_that_rings_in_silence_outlives_the_media_timeout(alg, bare_gateway, new_call):
    alg.configure(h248={"media_timeout_s": 1, "hold_timeout_s": 3})
    alg.start()
    alg.start_gateway(bare_gateway)
    new_call().connect()
    wait_for_calls(alg, [])
    assert "unanswered for too long" in alg.log and "its media has stopped" not in alg.log
    alg.finish(bare_gateway)


def test_a_heartbeat_alone_finds_a_dead_call(alg, bare_gateway, new_call):
    alg.configure(h248={"heartbeat_s": 1, "hold_timeout_s": 1})
    alg.start()
    alg.start_gateway(bare_gateway)
    new_call().invite()
    wait_for_calls(alg, [])
    alg.finish(bare_gateway)


def kill_with_two_calls(alg, gateway, new_call):
    """Returns one of the calls, and the state file."""
    alg.start()
    alg.start_gateway(gateway)
    state_file = Path(alg.config["h248"]["state_file"])
    wait_until(state_file.exists, "the state file")
    new_call().connect()
    live = new_call().connect()
    alg.kill()
    return live, state_file


def test_a_restart_neither_cuts_calls_nor_strands_them(alg, bare_gateway, new_call):
    alg.configure(h248={"media_timeout_s": 2, "ring_timeout_s": 1})
    live, _ = kill_with_two_calls(alg, bare_gateway, new_call)
    alg.start()
    new_call().connect().delete()
    keep_talking(live, lambda: bare_gateway.status()["contexts"] == 1, "the dead orphan to go")
    assert_two_way(live.caller.flow, live.callee.flow)
    alg.finish(bare_gateway)


def test_a_call_outlives_a_restart_of_its_gateway(alg, bare_gateway, new_call):
    alg.start()
    alg.start_gateway(bare_gateway)
    call = new_call().connect()
    bare_gateway.terminate()
    alg.start_gateway(bare_gateway)
    assert_two_way(call.caller.flow, call.callee.flow)
    hold(call)
    assert bare_gateway.status()["contexts"] == 1
    alg.finish(bare_gateway)


def test_without_a_sound_state_file_the_gateway_registers_again(alg, bare_gateway, new_call):
    live, state_file = kill_with_two_calls(alg, bare_gateway, new_call)
    state_file.write_text('{"version": 1, "gatew')
    alg.start()
    keep_talking(live, lambda: alg.log.count("is in service") == 2, "the gateway")
    assert "is not a state file" in alg.log and "registers, with reason 900" in alg.log
    new_call().connect()
    assert bare_gateway.status()["contexts"] == 3


def test_a_remembered_gateway_is_told_of_a_warm_boot(alg, start, invite):
    gateway, = start({})
    alg.stop()
    alg.start()
    invite()
    assert gateway.commands("serviceChangeReq")[0].services["serviceChangeReason"] == [
        "902 Warm Boot"]


@pytest.mark.vm("SCTP")
def test_a_gateway_on_sctp_comes_back_after_a_restart(alg, bare_gateway, new_call):
    bare_gateway.configure(h248={"transport": "sctp"})
    alg.configure(h248={"transport": "sctp"})
    alg.start()
    alg.start_gateway(bare_gateway)
    live = new_call().connect()
    alg.stop()
    alg.start()
    keep_talking(live, lambda: alg.log.count("is in service") == 2, "the gateway")
    new_call().connect()
    assert bare_gateway.status()["contexts"] == 2
