"""MSRP with rewritten paths, and MSRP and BFCP between a data channel and TCP."""

import contextlib
import random
import re
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.calls import joined, local, local_control, media, remote
from harness.data_channels import ChannelCall, dcmap, limited
from harness.dtls import Certificate
from harness.lab import NEIGHBOUR, PHONE
from harness.msrp import Chunk, Kamailio, Party, send
from harness.profile import add_local
from harness.streams import ASK_FINGERPRINT, assert_passes, tls_context
from harness.udp import Endpoint
from harness.wait import PATIENCE_S, wait_until

REWRITE = "mgbalg/ptbalg=ON"
MSRP, MSRPS = "message {port} TCP/MSRP *", "message {port} TCP/TLS/MSRP *"
ALICE, BOB = "msrp://alice.example.net:2855/a;tcp", "msrp://bob.example.net:2855/b;tcp"
GATEWAY = "msrp://agw.example.net:2855/g;tcp"
QUOTED = b"\r\n-------other$\r\n" + bytes(send(ALICE, BOB, b"quoted", id="d93kswowx"))


class Session:
    def __init__(self, lab, controller):
        self._lab, self._controller, self.context = lab, controller, "$"

    def add(self, realm, far, path, local_lines, remote_lines=(), *, line=MSRP, properties=REWRITE,
            descriptors="", number=1):
        parts = media(local_control(f"ipdc/realm={realm}", properties, rtcp=False),
                      local(media=line, lines=local_lines),
                      remote(far, media=line, lines=[f"a=path:{path}", *remote_lines]))
        parts = joined(parts.replace("ST=1", f"ST={number}"), "E=1{g/cause}", descriptors)
        reply = self._controller.call(f"C={self.context}{{A=ip/$/$/${{{parts}}}}}")
        self.context, self.termination = reply.context, reply.termination
        return reply.stream(number).local.endpoint

    def accept(self, realm, path, local_lines=(), **options):
        """Returns a party that has connected to a new termination."""
        segment = self._lab.realms[realm]
        endpoint = self.add(realm, Endpoint(segment.address(4, PHONE), 9), path,
                            ["a=setup:passive", *local_lines], **options)

        def attempt():
            connection = segment.far.socket(socket.AF_INET, socket.SOCK_STREAM)
            return connection.connect_ex(tuple(endpoint)) == 0 and connection
        return Party(wait_until(attempt, f"the gateway to listen at {endpoint}"))

    def connect_to(self, realm, relay, certificate=None, **options):
        """Returns the gateway's endpoint."""
        if certificate:
            return self.add(realm, relay.kamailio.endpoint, relay.path,
                            ["a=setup:active", "a=fingerprint:sha-256 $"], [certificate.line],
                            line=MSRPS, descriptors="SG{tcpbcc/EstBNC,tlsbsc/EstBNC}", **options)
        return self.add(realm, relay.kamailio.endpoint, relay.path, ["a=setup:active"],
                        descriptors="SG{tcpbcc/EstBNC}", **options)


class Relay:
    """Kamailio, with Bob behind it."""

    def __init__(self, segment, folder, certificate=None):
        self._listener = segment.far.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._listener.bind((segment.address(4, NEIGHBOUR), 7000))
        self._listener.listen()
        self.kamailio = Kamailio(segment.far, segment.address(4, PHONE), folder, certificate)
        self.close = self.kamailio.close
        self.bob_uri = f"msrp://{Endpoint(*self._listener.getsockname())}/bob;tcp"
        self.path = f"{self.kamailio.uri} {self.bob_uri}"

    def bob(self):
        connection = self._listener.accept()[0]
        connection.settimeout(PATIENCE_S)
        return contextlib.closing(Party(connection))


@pytest.fixture
def session(lab, controller, gateway):
    return Session(lab, controller)


@pytest.fixture
def channel_phone(make_channel_phone):
    return make_channel_phone()


def assert_accepted(chunk, response):
    assert (response.id, response.start, response.paths[::-1]) == (chunk.id, "200 OK", chunk.paths)


def assert_closed(party):
    with contextlib.suppress(ConnectionResetError):
        assert party.connection.recv(1) == b""


@pytest.mark.parametrize("realm, other, scheme", [("core", "access", "msrp"),
                                                  ("access", "core", "msrps")])
def test_a_session_runs_through_kamailio_over_tcp_and_tls(lab, session, tmp_path, realm, other,
                                                          scheme):
    certificate = Certificate(tmp_path) if scheme == "msrps" else None
    with contextlib.closing(Relay(lab.realms[realm], tmp_path, certificate)) as relay:
        alice = session.accept(other, ALICE, [f"a=path:{GATEWAY}"])
        own = session.connect_to(realm, relay, certificate)
        body = random.randbytes(3000)
        chunks = [send(GATEWAY, ALICE, body[:2000], "first", 1, len(body), "+"),
                  send(GATEWAY, ALICE, body[2000:], "second", 2001, len(body))]
        for chunk in chunks:
            alice.send(chunk)
            assert_accepted(chunk, alice.receive())
        with relay.bob() as bob:
            arrived = [bob.receive(), bob.receive()]
            assert b"".join(chunk.body for chunk in arrived) == body
            back = f"{relay.kamailio.uri} {scheme}://{own}/a;tcp"
            assert arrived[0].paths == (relay.bob_uri, back)
            bob.send(send(back, relay.bob_uri, b"Hello, Alice"))
            assert alice.receive() == send(ALICE, GATEWAY, b"Hello, Alice")


def test_without_rewriting_kamailio_does_not_know_the_session(lab, session, tmp_path):
    with contextlib.closing(Relay(lab.core, tmp_path)) as relay:
        alice = session.accept("access", ALICE, properties="")
        session.connect_to("core", relay, properties="")
        alice.send(send(GATEWAY, ALICE, b"Hello"))
        assert alice.receive().start == "481 No such session"


def test_a_large_chunk_is_streamed_and_what_it_quotes_is_left_alone(session):
    alice = session.accept("access", ALICE)
    bob = session.accept("core", BOB, [f"a=path:{GATEWAY}"])
    body = (QUOTED + random.randbytes(5000)) * 2000
    sent, expected = bytes(send(GATEWAY, ALICE, body)), bytes(send(BOB, GATEWAY, body))
    with ThreadPoolExecutor() as pool, bob.connection.makefile("rb") as arriving:
        sending = pool.submit(alice.connection.sendall, sent[:-1])
        assert arriving.read(len(expected) - 100) == expected[:-100]
        sending.result()
        alice.connection.sendall(sent[-1:])
        assert arriving.read(100) == expected[-100:]


def test_a_new_path_holds_from_the_next_chunk(controller, session):
    alice, bob = session.accept("access", ALICE), session.accept("core", BOB)
    far, moved = Endpoint(bob.connection.getsockname()[0], 9), BOB.replace("/b;", "/moved;")
    alice.send(send(GATEWAY, ALICE, b"one"))
    assert bob.receive().paths[0] == BOB
    controller.call(f"C={session.context}{{MF={session.termination}"
                    f"{{{media(remote(far, media=MSRP, lines=[f'a=path:{moved}']))}}}}}")
    wait_until(lambda: alice.send(send(GATEWAY, ALICE, b"two")) or bob.receive().paths[0] == moved,
               "the new path")


def halfway(streams):
    """Returns two legs and their parties, once Bob has half of a chunk, and the other half."""
    access, core = streams.pair(core={"properties": REWRITE, "remote_lines": [f"a=path:{BOB}"]})
    alice, bob = Party(access.dial()), Party(core.dial())
    chunk = bytes(send(GATEWAY, ALICE, bytes(1000)))
    alice.connection.sendall(chunk[:-500])
    bob.connection.recv(1, socket.MSG_PEEK)
    return access, core, alice, bob, chunk[-500:]


def test_rewriting_can_be_turned_off_and_on_in_the_middle_of_a_chunk(streams):
    _, core, alice, bob, rest = halfway(streams)
    core.control()
    alice.connection.sendall(rest + bytes(send(GATEWAY, ALICE, b"two"))[:-5])
    assert bob.receive().body == bytes(1000)
    core.control(REWRITE)
    alice.connection.sendall(bytes(send(GATEWAY, ALICE, b"two"))[-5:])
    alice.send(send(GATEWAY, ALICE, b"three"))
    assert [bob.receive().paths[0], bob.receive().paths[0]] == [GATEWAY, BOB]


def test_rewriting_cannot_begin_after_bytes_have_passed_unread(streams, controller):
    access, core = streams.pair(core={"descriptors": "E=1{tcpbcc/BNCChange}"})
    assert_passes(access.dial(), core.dial())
    core.await_change("est")
    action = core.action("MF", media(local_control(REWRITE, rtcp=False)))
    assert controller.refused(action).code == 473


def test_a_chunk_that_an_access_transfer_cuts_is_marked_as_aborted(streams):
    source, _, _, bob, _ = halfway(streams)
    Party(streams.transfer(source, "access").dial()).send(send(GATEWAY, ALICE, b"next", "second"))
    assert [bob.receive().flag, bob.receive().body] == ["#", b"next"]


@pytest.mark.parametrize("frame, reason", [
    (b"MSRP abcd SEND\r\nTo-Path: " + b"x" * 9000, "longer than 8192"),
    (b"GET / HTTP/1.1\r\n", "start line"),
], ids=["oversized", "broken"])
def test_a_bad_frame_closes_that_connection_alone_and_is_reported(lab, controller, session, frame,
                                                                  reason):
    other = Session(lab, controller)
    carol, dave = other.accept("access", ALICE), other.accept("core", BOB)
    bob, alice = session.accept("core", BOB), session.accept("access", ALICE)
    alice.connection.sendall(bytes(send(GATEWAY, ALICE, b"before")) + frame)
    assert bob.receive().body == b"before"
    request = controller.next_request("notifyReq")
    assert request.termination == session.termination and reason in str(request.events)
    assert_closed(alice)
    assert_closed(bob)
    carol.send(send(GATEWAY, ALICE, b"after"))
    assert dave.receive().body == b"after"


def test_rewriting_is_refused_where_it_cannot_work(controller, gateway):
    for code, line, path in [(473, "audio {port} RTP/AVP 8", ALICE),
                             (473, "application {port} TCP/BFCP *", ALICE),
                             (473, MSRPS, ALICE),
                             (474, MSRP, f"{ALICE} sip:bob@example.net"),
                             (449, MSRP, " ".join([ALICE] * 20))]:
        error = controller.refused(add_local(REWRITE, media=line, lines=[f"a=path:{path}"]))
        assert error.code == code and re.search("ptbalg|a=path", error.text), error


def test_a_data_channel_talks_with_kamailio_in_chunks_that_fit(lab, controller, session, tmp_path,
                                                               channel_phone):
    channel, call = channel_phone.channel(2), ChannelCall(lab, controller)
    answer = call.answer(limited(channel_phone.offer(), 1000), {2: dcmap(
        2, "msrp", local_lines=[f"path:{GATEWAY}"], remote_lines=[f"path:{ALICE}"],
        properties=REWRITE)})
    session.context = call.context
    with contextlib.closing(Relay(lab.core, tmp_path)) as relay:
        session.connect_to("core", relay, number=2)
        channel_phone.accept(answer)
        hello = send(GATEWAY, ALICE, b"Hello, Bob")
        channel.send(bytes(hello))
        assert_accepted(hello, Chunk.parse(channel.receive()))
        with relay.bob() as bob:
            body, gathered = random.randbytes(5000), b""
            bob.send(send(bob.receive().paths[1], relay.bob_uri, body))
            while len(gathered) < len(body):
                message = channel.receive()
                piece = Chunk.parse(message)
                first, gathered = len(gathered) + 1, gathered + piece.body
                assert len(message) <= 1000 and piece.paths == (ALICE, GATEWAY)
                assert piece.headers["Byte-Range"] == f"{first}-{len(gathered)}/5000"
                assert piece.flag == ("$" if gathered == body else "+")


def test_a_data_channel_talks_with_tls_in_the_core(lab, controller, session, tmp_path,
                                                   channel_phone):
    channel, call = channel_phone.channel(2), ChannelCall(lab, controller)
    answer = call.answer(channel_phone.offer(), {2: dcmap(2, "msrp")})
    session.context, certificate = call.context, Certificate(tmp_path)
    plain = session.accept("core", BOB, [ASK_FINGERPRINT], remote_lines=[certificate.line],
                           line=MSRPS, properties="", number=2)
    channel_phone.accept(answer)
    with tls_context(certificate).wrap_socket(plain.connection) as connection:
        bob, hello = Party(connection), send(BOB, ALICE, b"Hello, Bob")
        channel.send(bytes(hello))
        assert bob.receive() == hello
        bob.send(hello.response("200 OK"))
        assert_accepted(hello, Chunk.parse(channel.receive()))
    channel.wait_for("closed")


def open_channel(lab, controller, phone, subprotocol):
    channel, call = phone.channel(2), ChannelCall(lab, controller)
    answer = call.answer(limited(phone.offer(), 1000), {2: dcmap(2, subprotocol)})
    core = call.add_tcp_core({2: f"TCP/{subprotocol.upper()}"})[2]
    phone.accept(answer)
    channel.wait_for("open")
    return channel, core


def test_a_split_chunk_is_answered_once(lab, controller, gateway, channel_phone):
    channel, core = open_channel(lab, controller, channel_phone, "msrp")
    bob = Party(core)
    for id, status in [("refused", "413 Too large"), ("accepted", "200 OK")]:
        chunk, piece = send(ALICE, BOB, QUOTED * 100, id), None
        bob.send(chunk)
        while not piece or piece.flag == "+":
            piece = Chunk.parse(channel.receive())
            channel.send(bytes(piece.response(status)))
        assert bob.receive() == chunk.response(status)


def test_bfcp_from_tcp_arrives_in_whole_messages_until_one_is_too_long(lab, controller, gateway,
                                                                       channel_phone):
    channel, core = open_channel(lab, controller, channel_phone, "bfcp")
    *messages, too_long = (struct.pack("!BBHIHH", 0x20, 1, words, 1, 2, 3) + bytes(4 * words)
                           for words in (0, 1, 247, 248))
    core.sendall(b"".join(messages))
    assert [channel.receive() for _ in messages] == messages
    channel.send(messages[1])
    assert core.recv(100) == messages[1]
    core.sendall(too_long)
    assert_closed(Party(core))
    wait_until(lambda: "BFCP message is longer" in gateway.log, "the reason in the log")
