"""iqalg's dialogs: ng commands as a proxy sends them, and the media that results."""

import pytest

from harness.alg import NgCall, SdpPhone, media_endpoints, wait_for_contexts
from harness.lab import NEIGHBOUR
from harness.media import assert_two_way, relay
from harness.wait import wait_until

VIDEO = "m=video 40000 RTP/AVP 96\r\na=rtpmap:96 H264/90000"


@pytest.fixture
def make_call(lab, alg):
    return lambda: NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core))


def assert_talking(one, other):
    assert_two_way(one.flow, other.flow)


def moved(phone, segment):
    """The same party, on another host."""
    elsewhere = SdpPhone(segment, host=NEIGHBOUR)
    elsewhere.tag, elsewhere.heard = phone.tag, phone.heard
    return elsewhere


def test_a_call_is_set_up_queried_listed_and_deleted(alg, bare_gateway, make_call):
    call = make_call().connect()
    assert_talking(call.caller, call.callee)
    relay(call.caller.flow, call.callee.flow)

    reply = alg.ng.ok("query", call_id=call.id, from_tag=call.callee.tag)
    assert reply["totals"] == {"RTP": {"packets": 3, "bytes": 3 * 172, "errors": 0}, "RTCP": {}}
    assert reply["gateway"] == "<agw1.example.net>"
    party = reply["tags"][call.caller.tag]
    assert (party["in dialogue with"], party["stats"]["packets"]) == (call.callee.tag, 2)
    stream = party["medias"][0]["streams"][0]
    assert (stream["local address"], stream["local port"]) == call.caller.flow.gateway_endpoint
    assert stream["advertised endpoint"]["port"] == call.caller.socket.endpoint.port

    other = make_call().connect()
    assert alg.ng.calls() == [call.id, other.id]
    assert alg.ng.ok("list", limit=1)["calls"] == [call.id]
    assert "tags" in alg.ng.error("delete", call_id=call.id, from_tag="stranger")
    call.delete(call.callee)
    wait_for_contexts(bare_gateway, 1)
    assert_talking(other.caller, other.callee)


def test_either_side_moves_holds_and_resumes_on_the_same_ports(lab, bare_gateway, make_call):
    call = make_call().connect()
    ports = call.caller.flow.gateway_endpoint, call.callee.flow.gateway_endpoint
    caller, callee = moved(call.caller, lab.access), moved(call.callee, lab.core)
    call.offer(caller, call.callee)
    call.answer(call.callee, caller)
    assert_talking(caller, call.callee)
    call.offer(callee, caller)
    call.answer(caller, callee)
    assert_talking(caller, callee)

    assert "a=sendonly" in call.offer(callee, caller, callee.sdp("a=sendonly"))
    assert "a=recvonly" in call.answer(caller, callee, caller.sdp("a=recvonly"))
    relay(callee.flow, caller.flow)
    call.offer(callee, caller)
    call.answer(caller, callee)
    assert_talking(caller, callee)
    assert (caller.flow.gateway_endpoint, callee.flow.gateway_endpoint) == ports
    assert bare_gateway.status()["terminations"] == 2


def test_early_media_flows_and_a_repeated_offer_or_answer_changes_nothing(bare_gateway, make_call):
    call = make_call()
    assert call.invite() == call.invite()
    early = call.answer()
    assert_talking(call.caller, call.callee)
    assert call.answer() == early
    assert_talking(call.caller, call.callee)
    assert bare_gateway.status()["terminations"] == 2


def test_an_offer_in_a_reply_is_answered_by_the_ack(alg, make_call):
    call = make_call()
    call.offer(call.callee, call.caller, direction=["core", "access"])
    call.answer(call.caller, call.callee)
    assert_talking(call.caller, call.callee)
    call.delete(call.caller)

    cancelled = make_call()
    cancelled.offer(cancelled.callee, cancelled.caller, direction=["core", "access"])
    cancelled.delete(cancelled.caller)
    assert alg.ng.calls() == []


def test_after_a_fork_further_on_the_last_answer_has_the_media(lab, alg, bare_gateway, make_call):
    call = make_call()
    first, second, third = call.callee, SdpPhone(lab.core), SdpPhone(lab.core, host=NEIGHBOUR)
    second.heard = third.heard = call.invite()
    for callee in first, second, third, first:
        call.answer(callee)
        assert_talking(call.caller, callee)
    assert bare_gateway.status()["terminations"] == 2

    call.delete(to_tag=second.tag)
    assert_talking(call.caller, first)
    call.delete(to_tag=first.tag)
    assert_talking(call.caller, third)
    assert "tags" in alg.ng.error("delete", call_id=call.id, from_tag=call.caller.tag,
                                  to_tag=first.tag)
    call.delete(to_tag=third.tag)
    assert alg.ng.calls() == []


def test_each_branch_of_the_proxy_has_its_own_realm_and_ends_alone(lab, alg, bare_gateway,
                                                                   make_call):
    call = make_call()
    near, ringing = SdpPhone(lab.access, host=NEIGHBOUR), SdpPhone(lab.core)
    call.invite(via_branch="far")
    call.invite(near, direction=["access", "access"], via_branch="near")
    call.invite(ringing, via_branch="ringing")
    call.answer(call.callee, via_branch="far")
    assert_talking(call.caller, call.callee)
    call.answer(near, via_branch="near")
    assert_talking(call.caller, near)

    for _ in range(2):
        call.delete(via_branch="far")
    wait_for_contexts(bare_gateway, 2)
    assert "deleted" in alg.ng.error("answer", call_id=call.id, from_tag=call.caller.tag,
                                     to_tag=call.callee.tag, via_branch="far",
                                     sdp=call.callee.sdp())
    call.offer(near, call.caller, via_branch="re-invite")
    call.answer(call.caller, near, via_branch="re-invite")
    assert_talking(call.caller, near)
    call.delete(near, via_branch="bye")
    assert alg.ng.calls() == []


def test_a_call_that_passes_the_proxy_twice_has_two_contexts(lab, alg, bare_gateway):
    caller, callee = SdpPhone(lab.access), SdpPhone(lab.access, host=NEIGHBOUR)
    call = NgCall(alg.ng, caller, callee)
    outwards, inwards = ["access", "core"], ["core", "access"]
    call.invite(sdp=call.invite(direction=outwards), direction=inwards)
    call.answer(sdp=call.answer(direction=outwards), direction=inwards)
    assert_talking(caller, callee)

    callee = moved(callee, lab.access)
    call.offer(callee, caller, call.offer(callee, caller, direction=outwards), direction=inwards)
    call.answer(caller, callee, call.answer(caller, callee, direction=outwards), direction=inwards)
    assert_talking(caller, callee)
    assert bare_gateway.status()["contexts"] == 2
    call.delete()
    assert alg.ng.calls() == []


def test_a_re_invite_that_fails_in_sip_is_rolled_back(lab, alg, bare_gateway, make_call):
    # What the proxy adds to the offer, to its report of the failure, and to the BYE
    for offer, failure, bye in [({}, {}, {}),
                                ({}, {"sip_message_type": "sip_reply"}, {}),
                                ({"via_branch": "b"}, {"via_branch": "b"}, {"via_branch": "c"})]:
        call = make_call().connect()
        pairs = bare_gateway.pairs_in_use()
        elsewhere = moved(call.callee, lab.core)
        call.offer(elsewhere, call.caller, elsewhere.sdp(VIDEO), **offer)
        assert bare_gateway.pairs_in_use() != pairs
        for _ in range(2 if failure else 1):
            call.delete(call.callee, **failure)
            assert_talking(call.caller, call.callee)
        assert bare_gateway.pairs_in_use() == pairs
        call.delete(call.callee, **bye)
        assert alg.ng.calls() == []
        wait_for_contexts(bare_gateway, 0)


def test_an_offer_replaces_one_that_failed_unreported(lab, bare_gateway, make_call):
    call = make_call().connect()
    call.offer(call.caller, call.callee, moved(call.caller, lab.access).sdp(VIDEO))
    assert media_endpoints(call.offer(call.callee, call.caller, call.callee.sdp(VIDEO)))[1].port
    assert_talking(call.caller, call.callee)
    call.offer(call.callee, call.caller)
    call.answer(call.caller, call.callee)
    assert bare_gateway.pairs_in_use() == {"access": 1, "core": 1}


def test_glare_fails_both_offers_and_a_bye_overtakes_one(lab, alg, make_call):
    call = make_call().connect(via_branch="invite")
    call.offer(moved(call.caller, lab.access), call.callee, via_branch="one")
    call.offer(moved(call.callee, lab.core), call.caller, via_branch="other")
    call.delete(call.caller, via_branch="one")
    call.delete(call.callee, via_branch="other")
    assert_talking(call.caller, call.callee)

    call.offer(call.caller, call.callee, via_branch="again")
    call.delete(via_branch="bye")
    assert alg.ng.calls() == []


@pytest.mark.config(core={"ports": [10000, 10001]}, capacity={"reserve_percent": 0})
def test_an_offer_that_the_gateway_refuses_leaves_nothing_behind(lab, alg, bare_gateway, make_call):
    call = make_call().connect()
    holdings = bare_gateway.holdings()
    elsewhere = moved(call.caller, lab.access)
    assert "510" in alg.ng.error("offer", call_id=call.id, from_tag=call.caller.tag,
                                 to_tag=call.callee.tag, sdp=elsewhere.sdp(VIDEO), via_branch="b")
    assert_talking(call.caller, call.callee)
    call.delete(via_branch="b")
    assert_talking(call.caller, call.callee)

    new = {"call_id": "new", "from_tag": "a", "sdp": elsewhere.sdp(),
           "direction": ["access", "core"]}
    assert "510" in alg.ng.error("offer", **new)
    assert alg.ng.ask("offer", supports=["load limit"], **new)["result"] == "load limit"
    assert alg.ng.calls() == [call.id]
    wait_until(lambda: bare_gateway.holdings() == holdings, "the refused call to be released")


@pytest.mark.alg(h248={"timeout_ms": 300})
def test_an_offer_that_a_silent_gateway_takes_too_late_is_undone(lab, alg, bare_gateway, make_call):
    call = make_call().connect()
    with bare_gateway.frozen():
        alg.ng.error("offer", call_id=call.id, from_tag=call.caller.tag, to_tag=call.callee.tag,
                     sdp=moved(call.caller, lab.access).sdp(VIDEO))
    alg.ng.ok("query", call_id=call.id)  # which waits behind the rollback
    assert_talking(call.caller, call.callee)
    assert bare_gateway.pairs_in_use() == {"access": 1, "core": 1}


@pytest.mark.alg(h248={"timeout_ms": 300})
def test_an_offer_whose_rollback_was_lost_too_can_be_made_again(lab, alg, make_call):
    call = make_call().connect()
    caller = moved(call.caller, lab.access)
    cut = "pref 1 to 127.0.0.1 ipproto udp dport 2944 blackhole"
    lab.gateway.ip("rule add pref 2 table local", "rule del pref 0", f"rule add {cut}")
    keys = {"call_id": call.id, "from_tag": caller.tag, "to_tag": call.callee.tag,
            "sdp": caller.sdp()}
    alg.ng.error("offer", **keys)
    alg.wait_until(lambda: "cannot put the earlier media back" in alg.log, "the rollback to fail")
    lab.gateway.ip(f"rule del {cut}")
    wait_until(lambda: alg.ng.ask("offer", **keys)["result"] == "ok", "the gateway to be back")
    call.answer(call.callee, caller)
    assert_talking(caller, call.callee)


@pytest.mark.alg(calls={"offer_timeout_s": 1})
def test_an_unanswered_offer_ends_a_new_call_but_not_a_running_one(lab, alg, bare_gateway,
                                                                   make_call):
    running, delayed, revived = (make_call().connect() for _ in range(3))
    running.offer(running.caller, running.callee, moved(running.caller, lab.access).sdp(VIDEO))
    for call in revived, delayed:
        call.delete(delete_delay=1)
    revived.connect()
    make_call().invite()
    wait_for_contexts(bare_gateway, 2)
    assert alg.ng.calls() == [running.id, revived.id]
    wait_until(lambda: bare_gateway.pairs_in_use() == {"access": 2, "core": 2}, "the rollback")
    assert_talking(running.caller, running.callee)
    assert_talking(revived.caller, revived.callee)


@pytest.mark.alg(h248={"media_timeout_s": 1, "ring_timeout_s": 1})
def test_a_call_without_media_is_released_and_can_be_offered_afresh(alg, bare_gateway, make_call):
    call = make_call().connect()
    wait_for_contexts(bare_gateway, 0)
    assert alg.ng.error("query", call_id=call.id) == "Unknown call-id"
    call.offer(call.callee, call.caller, direction=["core", "access"])
    call.answer(call.caller, call.callee)
    assert_talking(call.caller, call.callee)


@pytest.mark.alg(calls={"max_contexts": 17})
def test_branches_dialogs_and_contexts_are_limited(lab, alg, make_call):
    call = make_call()
    keys = {"call_id": call.id, "from_tag": call.caller.tag, "sdp": call.caller.sdp()}
    for branch in range(16):
        call.invite(via_branch=str(branch))
        call.answer(SdpPhone(lab.core), via_branch="0")
    assert "16 branches" in alg.ng.error("offer", via_branch="more", **keys)
    assert "16 to-tags" in alg.ng.error("answer", via_branch="0", to_tag="more",
                                        **{**keys, "sdp": call.callee.sdp()})
    assert media_endpoints(make_call().invite())[0].port
    assert alg.ng.error("offer", **{**keys, "call_id": "more"}) == "Parallel session limit reached"


@pytest.mark.parametrize("callee_updates", [False, True])
def test_a_200_that_repeats_the_183_does_not_undo_an_update(make_call, callee_updates):
    call = make_call()
    early = call.callee.sdp("a=inactive")
    call.invite(sdp=call.caller.sdp("a=inactive"))
    first = call.answer(sdp=early)
    offerer, answerer = (call.callee, call.caller) if callee_updates else (call.caller, call.callee)
    call.offer(offerer, answerer)
    call.answer(answerer, offerer)
    assert call.answer(sdp=early) == first
    assert_talking(call.caller, call.callee)


def test_a_delete_with_unparsed_flags_has_its_to_tag_and_delay_from_them(lab, alg, make_call):
    call, other = make_call().connect(), SdpPhone(lab.core)
    call.answer(other)
    assert "delete-delay" in alg.ng.error("delete", call_id=call.id, rtpp_flags="delete-delay=9999")
    call.delete(to_tag=other.tag, rtpp_flags="to-tag")
    assert_talking(call.caller, call.callee)
    call.answer(other)
    call.delete(to_tag=other.tag, rtpp_flags="replace-origin")
    assert alg.ng.calls() == []
