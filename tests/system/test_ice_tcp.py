"""ICE-TCP (RFC 6544) and DTLS-SRTP in the frames of RFC 4571, to plain RTP over UDP."""

import contextlib
import os
import socket

import pytest
from aioice import stun

from harness.browser import Browser
from harness.calls import Calls, Leg, joined, local, local_control, media, remote
from harness.data_channels import SCTP_REQUESTS, BrowserChannelPhone, ChannelCall, dcmap
from harness.dtls import Certificate, DtlsPhone
from harness.framed import FramedSocket, frame, tcp_socket
from harness.ice import ICE_REQUESTS, TCP_REQUEST, attribute_values, check, is_stun, nomination
from harness.lab import NEIGHBOUR, PHONE, STRANGER
from harness.media import rtcp_packet
from harness.profile import add_local, notified
from harness.srtp import SAVP, Srtp, numbered
from harness.udp import Endpoint
from harness.wait import wait_until
from harness.webrtc import (OPUS, Format, WebRtcCall, assert_browser_decodes_more,
                            assert_core_decodes, move_phone)

BOTH = [*ICE_REQUESTS, TCP_REQUEST]
OVER_TCP = "TCP/DTLS/RTP/SAVPF"
PASSWORD = "ThePhonesOwnIcePassword"
PHONE_LINES = ["a=ice-ufrag:peer", f"a=ice-pwd:{PASSWORD}", "a=rtcp-mux"]
FULL = pytest.mark.config(ice={"mode": "full"})
HASTY = pytest.mark.config(ice={"consent_timeout_s": 1})


@pytest.fixture
def browser(lab):
    """It can send no UDP to the access network."""
    move_phone(lab, PHONE)
    lab.access.far.ip(f"rule add to {lab.access.networks[4]} ipproto udp blackhole")
    with contextlib.closing(Browser(lab.access.far)) as started:
        yield started


def selected_protocols(browser):
    pairs = {entry["id"]: entry for entry in browser.statistics("candidate-pair")}
    remotes = {entry["id"]: entry for entry in browser.statistics("remote-candidate")}
    return [remotes[pairs[transport["selectedCandidatePairId"]]["remoteCandidateId"]]["protocol"]
            for transport in browser.statistics("transport")]


def test_chromium_without_udp_sends_and_decodes_over_tcp(lab, controller, gateway, browser):
    with contextlib.closing(WebRtcCall(lab, controller, ice_requests=BOTH)) as call:
        browser.prepare()
        browser.accept(call.answer(browser.offer(), setup="active"))
        assert_browser_decodes_more(browser)
        assert_core_decodes(call)
        assert selected_protocols(browser) == ["tcp", "tcp"]


@FULL
def test_a_full_gateway_offers_chromium_tcp_and_transcodes(lab, controller, gateway, browser):
    with contextlib.closing(WebRtcCall(lab, controller, [OPUS], [Format("audio", 8, "PCMA/8000")],
                                       BOTH)) as call:
        browser.prepare(["audio"])
        call.accept(browser.answer(call.offer("E=1{ostuncc/ccr}")),
                    "SG{ostuncc/scc{cntrl=controlling},stnconfres/contest{tstint=200}}")
        assert "TCP" in str(notified(controller).events["ostuncc/ccr"]["ctp"])
        wait_until(lambda: browser.decoded()["energy"] > 0.001, "Chromium to hear itself")
        assert selected_protocols(browser) == ["tcp"]
        assert {packet[1] & 0x7F for packet in call.mirrors[0].packets} == {8}


def test_a_data_channel_of_chromium_rides_the_same_way(lab, controller, gateway, browser):
    phone, call = BrowserChannelPhone(browser), ChannelCall(lab, controller)
    channel = phone.channel(2)
    answer = call.answer(phone.offer(), {2: dcmap(2)}, lines=[*SCTP_REQUESTS, TCP_REQUEST],
                         media="application {port} TCP/DTLS/SCTP webrtc-datachannel")
    core = call.add_tcp_core({2: "TCP"})[2]
    phone.accept(answer)
    message = os.urandom(200_000)
    channel.send(message)
    assert core.makefile("rb").read(len(message)) == message
    core.sendall(b"down")
    assert channel.receive() == b"down"
    assert selected_protocols(browser) == ["tcp"]


class Call:
    """An access termination with both kinds of candidate, keyed by SDES unless lines are given."""

    def __init__(self, lab, controller, calls, *descriptors, family=4, properties="", line=SAVP,
                 ours=None, theirs=None, candidates=()):
        self._lab, self._family, self.srtp = lab, family, Srtp()
        nowhere = Endpoint(lab.access.address(family, STRANGER), 9)
        descriptor = media(
            local_control("ipdc/realm=access", properties),
            local(family, media=line,
                  lines=[*BOTH, "a=rtcp-mux", *(ours or [self.srtp.theirs.line()])]),
            remote(nowhere, media=line,
                   lines=[*PHONE_LINES, *candidates, *(theirs or [self.srtp.ours.line()])]))
        reply = controller.call(f"C=${{A=ip/$/$/${{{joined(descriptor, *descriptors)}}}}}")
        self.access = Leg(controller, reply, calls.phone(lab.access, family))
        self.core = calls.add("core", 4, self.access.context)

    def connect(self, host=PHONE, **options):
        return FramedSocket.connect(self._lab.access.far,
                                    self._lab.access.address(self._family, host),
                                    self.access.local.endpoint, **options)

    def nominate(self, own=None, **options):
        """Returns the RTP flow of a socket that has passed a check, by default a new connection."""
        own = own or self.connect(**options)
        assert check(own, self.access.local) is None
        return self.access.rtp.through(own)

    def wait_for_media(self, flow):
        """The rules follow a first selection a moment after the response."""
        wait_until(lambda: self.core.rtp.send() and flow.socket.is_readable(0.05), "media")
        last = self.core.rtp.send()
        while self.srtp.unprotect(flow.receive().payload) != last:
            pass
        return flow

    def establish(self, **options):
        return self.wait_for_media(self.nominate(**options))

    def assert_two_way(self, flow):
        self.srtp.assert_two_way(flow, self.core.rtp)


@pytest.fixture
def make_call(lab, controller, gateway):
    calls = Calls(lab, controller)
    return lambda *descriptors, **options: Call(lab, controller, calls, *descriptors, **options)


def respond(own, request):
    response = stun.Message(stun.Method.BINDING, stun.Class.RESPONSE, request.transaction_id)
    response.attributes["XOR-MAPPED-ADDRESS"] = own.socket.getpeername()[:2]
    response.add_message_integrity(PASSWORD.encode())
    own.send(bytes(response))


def next_check(own):
    return stun.parse_message(own.receive().payload, PASSWORD.encode())


def test_openssl_keys_srtp_and_srtcp_over_a_passive_candidate(lab, make_call, tmp_path, family):
    certificate = Certificate(tmp_path)
    call = make_call(family=family, line="audio {port} TCP/DTLS/RTP/SAVP 8",
                     ours=["a=fingerprint:sha-256 $", "a=setup:passive"], theirs=[certificate.line])
    address, port = call.access.local.endpoint
    assert attribute_values(call.access.local.lines, "candidate") == [
        f"1 1 UDP 2130706431 {address} {port} typ host",
        f"2 1 TCP 1520435199 {address} {port} typ host tcptype passive"]

    flow = call.nominate()
    with contextlib.closing(DtlsPhone(lab.access.far, flow, certificate)) as phone:
        call.srtp = phone.srtp()
        call.assert_two_way(call.wait_for_media(flow))
        call.srtp.assert_up(flow, call.core.rtcp, rtcp_packet())
        call.srtp.assert_down(flow, call.core.rtcp)
        call.access.subtract()
        assert flow.receive().payload[0] == 21  # close_notify
        flow.socket.assert_closed()


def test_frames_survive_any_split_and_count_as_datagrams_would(make_call):
    call = make_call()
    flow = call.establish()
    before = call.access.audit("SA").statistics
    packets = [numbered(sequence) for sequence in range(6)]
    frames = [frame(call.srtp.protect(packet)) for packet in packets]
    for byte in frames[0]:
        flow.socket.socket.send(bytes([byte]))
    flow.socket.socket.sendall(frame(b"").join(frames[1:]))
    assert [call.core.rtp.receive().payload for _ in packets] == packets
    call.srtp.assert_down(flow, call.core.rtp)

    after = call.access.audit("SA").statistics
    assert [after[name] - before[name] for name in ("nt/or", "nt/os")] == [6 * 172, 172]


def test_the_gate_the_policer_and_the_filter_hold(lab, gateway, make_call):
    call = make_call()
    flow = call.establish()
    call.access.control(mode="IN")
    with gateway.dropping(gate_closed=2):
        flow.send(call.srtp.protect(numbered(1)))
        call.core.rtp.send()

    # Each counts as the 210 bytes that it would have been over UDP.
    call.access.control("tman/pol=ON", "tman/sdr=1", "tman/mbs=700")
    packets = [numbered(sequence) for sequence in range(2, 12)]
    with gateway.dropping(policed=7):
        for packet in packets:
            flow.send(call.srtp.protect(packet))
    assert [call.core.rtp.receive().payload for _ in range(3)] == packets[:3]

    call.access.control("tman/pol=OFF", "gm/saf=ON", f'gm/sam="{flow.socket.endpoint.address}/32"')
    outsider = tcp_socket(lab.access.far, lab.access.address(4, NEIGHBOUR))
    outsider.setblocking(False)
    outsider.connect_ex(call.access.local.endpoint)
    gateway.wait_until(lambda: gateway.drops()["source_filtered"], "the SYN to be dropped")
    call.srtp.assert_up(flow, call.core.rtp, numbered(12))


def test_segments_and_datagrams_are_marked(lab, make_call):
    call = make_call(properties="ds/dscp=2E")
    call.core.control("ds/dscp=0A")
    flow = call.establish()
    flow.send(call.srtp.protect(numbered(1)))
    assert call.core.rtp.receive().tos >> 2 == 0x0A

    tap = lab.access.far.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_TCP)
    for dscp in (0x2E, 0x22):
        call.access.control(f"ds/dscp={dscp:X}")
        call.core.rtp.send()
        payload = flow.receive().payload
        while not (segment := tap.recv(2048)).endswith(payload):
            pass
        assert segment[1] >> 2 == dscp


def test_a_check_over_udp_does_not_vouch_for_the_same_port_over_tcp(lab, gateway, make_call):
    call = make_call()
    connection = call.connect()
    twin = lab.access.socket(4, PHONE, connection.endpoint.port)
    over_udp = call.establish(own=twin)
    assert check(connection, call.access.local, password="wrong") == 401
    with gateway.dropping(not_checked=1):
        connection.send(call.srtp.protect(call.access.rtp.make_packet()))
    call.assert_two_way(over_udp)

    call.assert_two_way(call.establish(own=connection))
    connection.socket.close()
    call.assert_two_way(call.wait_for_media(over_udp))


@pytest.mark.config(ice={"consent_timeout_s": 2})
def test_connections_that_pass_no_check_are_few_and_time_out(gateway, make_call):
    call = make_call()
    flow = call.establish()
    with gateway.dropping(not_checked=6):
        for idle in [call.connect(STRANGER) for _ in range(6)]:
            idle.assert_closed()
    call.assert_two_way(flow)


def test_a_phone_gets_in_past_idle_connections(make_call):
    call = make_call()
    idle = [call.connect(STRANGER) for _ in range(4)]
    call.assert_two_way(call.establish())
    assert [one.is_readable() for one in idle] == [True, False, False, False]


def test_a_broken_frame_closes_its_connection_and_is_reported(gateway, controller, make_call):
    call = make_call("E=1{g/cause}")
    flow = call.establish()
    with gateway.dropping(bad_frame=2):
        for data in (b"GET / HTTP/1.1\r\n\r\n", frame(numbered(1))):
            stranger = call.connect(STRANGER)
            stranger.socket.sendall(data)
            stranger.assert_closed()
    call.assert_two_way(flow)

    for data, reason in [(b"\xff\xff\x80", "too long"), (frame(b"\x80\x08"), "too short"),
                         (frame(b"\xff" * 40), "not STUN, DTLS or SRTP"),
                         (frame(numbered(1))[:-1], "cut short")]:
        flow.socket.socket.sendall(data)
        flow.socket.socket.shutdown(socket.SHUT_WR)
        flow.socket.assert_closed()
        assert reason.lower() in notified(controller).events["g/cause"]["failurecause"].lower()
        flow = call.establish()
        call.assert_two_way(flow)


def test_a_slow_reader_loses_whole_packets_of_its_own(gateway, make_call):
    slow = make_call()
    slow_flow = slow.establish(receive_bytes=4096)
    other = make_call()
    other_flow = other.establish()
    sent = []

    def overflows():
        sent.extend(slow.core.rtp.send(slow.core.rtp.make_packet(1200)) for _ in range(50))
        other.assert_two_way(other_flow)
        return gateway.drops()["slow_reader"]
    wait_until(overflows, "the buffers to fill")

    request = nomination(slow.access.local)
    slow_flow.send(bytes(request))
    received = []
    while not is_stun(payload := slow_flow.receive().payload):
        received.append(slow.srtp.unprotect(payload))
    assert request.transaction_id in payload
    assert received == [packet for packet in sent if packet in received]
    assert 0 < len(received) * 1200 < 256 * 1024
    assert len(received) + gateway.drops()["slow_reader"] == len(sent)
    slow.assert_two_way(slow_flow)


@HASTY
def test_media_stops_when_consent_expires_on_an_open_connection(gateway, controller, make_call):
    call = make_call("E=1{stnconfres/confail}")
    flow = call.establish()
    call.access.modify("SG{stnconfres/contest{tstint=100}}")
    for _ in range(3):
        respond(flow.socket, next_check(flow.socket))
    assert "stnconfres/confail" in notified(controller).events
    with gateway.dropping(no_consent=1):
        call.core.rtp.send()
    assert all(is_stun(datagram.payload) for datagram in flow.socket.drain())


@FULL
def test_a_full_gateway_connects_checks_once_and_connects_again(lab, controller, make_call):
    listener = tcp_socket(lab.access.far, lab.access.address(4, PHONE))
    listener.listen()
    address, port = listener.getsockname()
    silent = lab.access.socket(4)
    call = make_call("E=1{ostuncc/ccr}", "SG{ostuncc/scc{cntrl=controlling}}", candidates=[
        f"a=candidate:1 1 TCP 1000 {address} {port} typ host tcptype passive",
        f"a=candidate:2 1 UDP 900 {address} {silent.endpoint.port} typ host"])
    assert attribute_values(call.access.local.lines, "candidate")[2].endswith(
        " 9 typ host tcptype active")

    for attempt in range(2):
        own = FramedSocket(listener.accept()[0])
        with own.socket:
            first = next_check(own)
            if not attempt:
                assert silent.receive().payload == silent.receive().payload
                assert not own.is_readable()
            respond(own, first)
            second = next_check(own)
            assert "USE-CANDIDATE" in second.attributes
            respond(own, second)
            assert f"1 {address} {port} TCP" in notified(controller).events["ostuncc/ccr"]["ctp"]
            flow = call.access.rtp.through(own)
            call.core.rtp.send()
            assert call.srtp.unprotect(own.receive().payload)
            call.srtp.assert_up(flow, call.core.rtp)


def test_the_protocol_chooses_an_open_transport_and_a_later_local_keeps_it(controller, gateway):
    options = {"media": f"audio {{port}} {OVER_TCP} 8"}
    keys = ["a=fingerprint:sha-256 $", "a=ice-ufrag:$"]
    added = controller.call(add_local(lines=[*keys, "a=candidate:$"], **options))
    first = added.stream().local
    again = media(local(4, *first.endpoint, lines=keys, **options))
    second = controller.call(f"C={added.context}{{MF={added.termination}{{{again}}}}}")
    for described in (first, second.stream().local):
        candidates = attribute_values(described.lines, "candidate")
        assert [text.split()[1:3] for text in candidates] == [["1", "TCP"], ["2", "TCP"]]


def test_a_port_that_another_program_holds_is_reported(lab, controller, gateway):
    calls = Calls(lab, controller)
    leg = calls.add("access", 4, descriptors="E=1{g/cause}")
    holder = lab.gateway.socket(socket.AF_INET, socket.SOCK_STREAM)
    holder.bind(leg.local.endpoint)
    holder.listen()
    leg.modify(media(local(4, *leg.local.endpoint, media=SAVP, lines=[*BOTH, Srtp().ours.line()])))
    assert "in use" in notified(controller).events["g/cause"]["failurecause"]


def test_what_cannot_go_over_tcp_is_refused(controller, gateway):
    for line, lines, words in [
        ("RTP/AVP", BOTH, "a TCP candidate needs"),
        (OVER_TCP, ["a=fingerprint:sha-256 $"], "needs ICE with a TCP candidate"),
        (OVER_TCP, ["a=candidate:$ $ TCP $ $ $ typ host tcptype so"], "tcptype"),
    ]:
        error = controller.refused(add_local(media=f"audio {{port}} {line} 8", lines=lines))
        assert error.code == 449 and words in error.text


def test_a_restart_is_reported_and_the_peer_connects_again(controller, gateway, make_call):
    call = make_call("E=1{g/cause}")
    before = call.establish()
    call.assert_two_way(before)
    gateway.restart()
    before.socket.assert_closed()
    assert notified(controller).events["g/cause"]["failurecause"] == "the gateway restarted"
    call.assert_two_way(call.establish())
