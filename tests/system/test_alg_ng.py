"""iqalg's configuration and its ng socket: encodings, cookies and bad input."""

import json
import random

import pytest

from harness.alg import SAMPLE, NgCall, NgClient, SdpPhone, bencode, wait_for_contexts
from harness.media import assert_two_way
from harness.udp import Endpoint


def in_json(message):
    return json.dumps(message).encode()


@pytest.fixture
def call(lab, alg):
    return NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core))


def offer_of(call, **more):
    return {"call_id": call.id, "from_tag": call.caller.tag, "sdp": call.caller.sdp(),
            "direction": ["access", "core"], **more}


def test_check_takes_two_keys_and_names_each_fault(bare_alg):
    def check(text):
        bare_alg.config_path.write_text(text)
        done = bare_alg.run_to_end("--check")
        return done.returncode, done.stdout + done.stderr

    assert check(json.dumps(SAMPLE)) == (0, f"{bare_alg.config_path} is valid\n")
    h248 = SAMPLE["h248"]
    for change, words in [
            ({"ng": {}}, "ng.listen is missing"),
            ({"ng": {"listen": "localhost"}}, "is not an address and port"),
            ({"ng": {"listen": h248["listen"]}}, "give each its own port"),
            ({"h248": {**h248, "gateway": []}}, 'did you mean "gateways"'),
            ({"h248": {**h248, "gateways": ["::1", "192.0.2.0/33"]}}, "h248.gateways[1]"),
            ({"calls": {"offer_timeout_s": 0}}, "from 1 to 86400")]:
        status, said = check(json.dumps({**SAMPLE, **change}))
        assert status == 1 and words in said
    assert 'it needs "ng" and "h248"' in check("")[1]


@pytest.mark.alg(ng={"listen": "0.0.0.0:2223"})
def test_a_wildcard_socket_replies_from_the_address_that_was_asked(lab, bare_alg):
    bare_alg.start()
    client = NgClient(lab.gateway, Endpoint("127.0.0.9", 2223))
    client.send(b"x d7:command4:pinge")
    reply = client.socket.receive()
    assert (reply.payload, reply.source) == (b"x d6:result4:ponge", client.server)
    second = bare_alg.run_to_end()
    assert second.returncode == 1 and "cannot listen on 0.0.0.0:2223" in second.stderr
    bare_alg.finish()


def test_a_call_runs_in_json(alg, call):
    call.invite(encode=in_json, TOS=184)
    call.answer(encode=in_json)
    assert_two_way(call.caller.flow, call.callee.flow)
    report = alg.ng.ok("query", call_id=call.id)
    assert alg.ng.ok("query", encode=in_json, call_id=call.id) == report
    alg.ng.ok("offer", **offer_of(call, call_id=b"not\xffUTF-8"))
    alg.ng.send(b'x {"command": "list"}')
    assert json.loads(alg.ng.socket.receive().payload[2:])["calls"] == [call.id, "not?UTF-8"]
    alg.ng.ok("delete", call_id=b"not\xffUTF-8")
    call.delete(encode=in_json)


@pytest.mark.alg(h248={"timeout_ms": 10000})
def test_a_repeated_datagram_runs_once_and_commands_keep_their_order(alg, bare_gateway, call):
    ng = alg.ng
    offer = ng.datagram("offer", **offer_of(call))
    answer = ng.datagram("answer", encode=in_json, call_id=call.id, from_tag=call.caller.tag,
                         to_tag=call.callee.tag, sdp=call.callee.sdp())
    delete = ng.datagram("delete", call_id=call.id)
    with bare_gateway.frozen():
        for datagram in offer, offer, answer, delete, answer, offer:
            ng.send(datagram)
        assert ng.ask("ping") == {"result": "pong"}
    replies = [ng.receive(datagram) for datagram in (offer, answer, delete)]
    assert [reply["result"] for reply in replies] == ["ok"] * 3
    assert [ng.exchange(datagram) for datagram in (offer, answer, delete)] == replies
    assert ng.calls() == []
    wait_for_contexts(bare_gateway, 0)


@pytest.mark.alg(h248={"timeout_ms": 10000})
def test_a_call_has_a_bounded_queue(alg, bare_gateway, call):
    call.connect()
    queries = [alg.ng.datagram("query", call_id=call.id) for _ in range(64)]
    with bare_gateway.frozen():
        for query in queries:
            alg.ng.send(query)
        assert "64 commands" in alg.ng.error("query", call_id=call.id)
    assert all(alg.ng.receive(query)["result"] == "ok" for query in queries)


def test_bad_input_gets_its_reason_and_costs_no_call(alg, bare_gateway, call):
    call.connect()
    holdings = bare_gateway.holdings()
    for body, words in [
            (b"", "a dictionary"), (b"l4:pinge", "a dictionary"),
            (b"d7:command4:ping", "cut short"), (b"d7:command9:pinge", "longer than the rest"),
            (b"d7:command4pinge", "a colon"), (b"di1e4:pinge", "a key"), (b"d1:ae", "a value"),
            (b"d1:ai" + b"9" * 30 + b"ee", "18 digits"), (b"d7:command4:pingee", "text follows"),
            (b"d1:a" + b"l" * 60000, "too deeply"), (b"d1:al" + b"0:" * 3000, "too many values"),
            (b"de", "no command"), (b"d7:commandi1ee", "no command"),
            (b'{"command": ping}', "broken JSON"), (b"[]", "a JSON object"),
            (b'{"a":' + b"[" * 40 + b"]" * 40 + b"}", "16 deep"),
            (bencode({"command": "start recording"}), 'unknown command "start recording"'),
            (bencode({"command": "list", "limit": "few"}), "limit")]:
        assert words in alg.ng.exchange(b"x " + body)["error-reason"]

    for command in "answer", "delete", "query":
        assert alg.ng.error(command, **offer_of(call, call_id="other")) == "Unknown call-id"
    for change, words in [({"call_id": None}, "call-id"), ({"call_id": "x" * 513}, "call-id"),
                          ({"from_tag": None}, "from-tag"), ({"to_tag": "x" * 513}, "512"),
                          ({"sdp": None}, "sdp"), ({"sdp": ["v=0"]}, "sdp"),
                          ({"sdp": "v=0\r\nm=audio loud\r\n"}, "SDP"),
                          ({"call_id": "other", "sdp": "hello"}, "SDP"),
                          ({"call_id": "other", "direction": ["access", "moon"]}, "moon")]:
        assert words in alg.ng.error("offer", **offer_of(call, **change))
    assert "to-tag" in alg.ng.error("answer", **offer_of(call))
    assert "from-tag" in alg.ng.error("answer", **offer_of(call, from_tag="x", to_tag="y"))
    assert "SDP" in alg.ng.error("answer", **offer_of(call, to_tag="y", sdp="hello"))
    assert "delete-delay" in alg.ng.error("delete", call_id=call.id, delete_delay=-1)
    for without_cookie in b"", b"d7:command4:pinge", b" de", b"x" * 300 + b" de":
        alg.ng.send(without_cookie)

    assert alg.ng.calls() == [call.id]
    assert bare_gateway.holdings() == holdings
    assert_two_way(call.caller.flow, call.callee.flow)


def damaged(dice, text):
    place = dice.randrange(len(text))
    insert = dice.choice([b"", dice.randbytes(1), b"e", b"9", text[place:place + 9] * 2])
    return text[:place] + insert + text[place + dice.choice([0, 1, 1, 9]):]


def test_commands_in_any_order_and_damaged_ones_leak_nothing(alg, call):
    call.connect()
    dice = random.Random(1)
    results = set()
    for serial in range(1500):
        sdp = call.caller.sdp(*dice.choice([[], ["a=sendonly"], ["m=audio 40000 RTP/AVP 0"]]))
        if dice.random() < 0.1:
            sdp = damaged(dice, sdp.encode()).decode("latin-1")
        message = {"command": dice.choice(["offer", "answer", "answer", "delete", "query"]),
                   "call-id": "other", "sdp": sdp,
                   "from-tag": dice.choice("aaabc"), "to-tag": dice.choice(["", "", *"abbc"]),
                   "via-branch": dice.choice(["", "", "1", "2"]),
                   "direction": dice.choice([[], ["access", "core"], ["core", "access"]])}
        body = dice.choice([bencode, in_json])(message)
        reply = alg.ng.exchange(b"%d " % serial + (body if serial % 4 else damaged(dice, body)))
        results.add((message["command"], reply["result"]))
    assert len(results) == 4 * 2
    assert_two_way(call.caller.flow, call.callee.flow)
