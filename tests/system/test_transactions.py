"""The transaction layer on a real socket (H.248.1 clause 8 and annex D.1)."""

import re

import pytest

from harness.association import ADD, AUDIT
from harness.calls import reserve
from harness.controller import hold, lose
from harness.udp import Endpoint
from harness.wait import wait_until


def transactions(ids, actions=AUDIT):
    return "".join(f"T={number}{{{actions}}}" for number in ids)


def of_kind(controller, kind):
    return [each for message in list(controller.received) for each in message.transactions
            if each.kind == kind]


def final_replies(peer, count):
    replies = []
    while len(replies) < count:
        replies += [each for each in peer.receive().transactions if each.kind == "transactionReply"]
    return replies


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.config(access={"ports": [10000, 10199]}, core={"ports": [10000, 10199]})
def test_on_a_bad_link_nothing_runs_twice_and_nothing_leaks(controller, gateway, seed):
    controller.impair(seed)
    adds = [controller.begin(f"C=${{{reserve('access')},{reserve('core')}}}") for _ in range(60)]
    contexts = {wait().context for wait in adds}
    assert len(contexts) == gateway.status()["contexts"] == 60
    assert gateway.pairs_in_use() == {"access": 60, "core": 60}
    subtracts = [controller.begin(f"C={context}{{S=*{{AT{{}}}}}}") for context in contexts]
    assert [error for wait in subtracts for error in wait().errors] == []
    assert gateway.counters()["duplicates"] > 0
    gateway.assert_empty()


def test_an_acknowledged_request_is_neither_answered_nor_run_again(controller, gateway):
    peer = controller.raw()
    first = peer.exchange(transactions([1], ADD))
    assert controller.raw().exchange(transactions([1], ADD)).datagram == first.datagram
    peer.send("K{1}")
    peer.send(transactions([1], ADD))
    assert peer.exchange(transactions([2])).transaction.id == 2
    assert gateway.status()["contexts"] == 1


def test_a_message_may_hold_ten_transactions_but_not_eleven(controller, gateway):
    peer = controller.raw()
    assert peer.exchange(transactions(range(1, 12), ADD)).error.code == 413
    assert gateway.status()["contexts"] == 0
    peer.send(transactions(range(1, 11), ADD))
    assert [reply.id for reply in final_replies(peer, 10)] == list(range(1, 11))
    assert gateway.status()["contexts"] == 10


def test_a_repeat_of_a_waiting_request_gets_pending(controller, gateway):
    peer = controller.raw()
    peer.send(transactions([1, 1], ADD))
    assert peer.receive().transaction.kind == "transactionPending"
    assert "immAckRequired" in peer.receive().transaction.term
    assert gateway.status()["contexts"] == 1


def test_emergency_and_priority_calls_go_first(controller, gateway):
    peer = controller.raw()
    with gateway.frozen():
        peer.send(transactions(range(1, 11)))
        peer.send(transactions([11], f"C=${{EG,{reserve()}}}"))
        peer.send(transactions([12], f"C=${{PR=15,{reserve()}}}"))
    assert [reply.id for reply in final_replies(peer, 12)] == [11, 12, *range(1, 11)]


def test_a_burst_is_answered_in_full(controller, gateway):
    peer = controller.raw()
    before = gateway.counters()["requests"]
    with gateway.frozen():
        for first in range(1, 5001, 10):
            peer.send(transactions(range(first, first + 10)))
    gateway.wait_until(lambda: gateway.counters()["requests"] == before + 5000, "the burst")
    answers = b"".join(datagram.payload for datagram in peer.socket.drain())
    assert set(map(int, re.findall(rb"\nP=(\d+)", answers))) == set(range(1, 5001))


def test_a_request_is_repeated_unchanged_until_it_is_answered(controller, idle_gateway):
    working, controller.link_in = controller.link_in, lose
    idle_gateway.launch()
    wait_until(lambda: len(controller.received) >= 3, "two retransmissions")
    controller.link_in = working
    idle_gateway.wait_until_registered(controller)
    assert len({message.datagram for message in controller.received}) == 1


def test_the_reply_that_follows_a_pending_is_acknowledged(controller, gateway):
    controller.responder = hold
    gateway.iqctl("capability-update")
    request = controller.next_request("serviceChangeReq")
    answers = []
    controller.link_out = lambda datagram: answers.append(datagram) or [datagram]
    wait_until(lambda: any(b"Pending" in answer for answer in answers), "Erlang's Pending")
    request.accept()
    [acknowledgement] = wait_until(lambda: of_kind(controller, "transactionResponseAck"), "it")[:1]
    assert acknowledgement.term[0]["firstAck"] == of_kind(controller, "transactionRequest")[-1].id


def test_errors_and_broken_replies_get_no_answer(controller, gateway):
    peer = controller.raw()
    for body in ('ER=400{"no"}', "P=1{C=", "PN=", "K{", "P=77{C=1{S=t}}"):
        peer.send(body)
    assert peer.exchange(transactions([5])).transaction.id == 5


def test_a_stranger_is_counted_and_gets_no_answer(controller, gateway):
    stranger = controller.raw("127.0.0.66")
    for number in range(100):
        stranger.send(transactions([number], ADD))
    controller.call(AUDIT)
    assert stranger.socket.drain() == []
    assert (gateway.counters()["strangers"], gateway.status()["contexts"]) == (100, 0)
    assert 0 < gateway.log.count("127.0.0.66") < 50


@pytest.mark.parametrize("wildcard", ["0.0.0.0:2950", "[::]:2950"])
def test_on_a_wildcard_address_a_reply_comes_from_where_the_request_went(controller, idle_gateway,
                                                                         wildcard):
    idle_gateway.configure(h248={"listen": wildcard})
    idle_gateway.start(controller)
    peer, second_address = controller.raw(), Endpoint("127.0.0.77", 2950)
    peer.socket.send((peer.header + transactions([1])).encode(), second_address)
    assert peer.socket.receive().source == second_address
