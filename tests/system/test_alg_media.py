"""What iqalg negotiates, proven with media through a gateway."""

import base64
import contextlib
import re
import socket

import pytest

from harness.aiortc_phone import AiortcPhone
from harness.alg import NgCall, SdpPhone, media_endpoints
from harness.browser import Browser
from harness.dtls import Certificate, DtlsPhone
from harness.event_loop import EventLoop
from harness.lab import PHONE, STRANGER
from harness.media import Flow, assert_dropped, assert_two_way, relay, rtcp_packet, rtp_packet
from harness.mirror import Mirror
from harness.rtp import AMR_WB_BITS, Talker, amr_wb, hear
from harness.srtp import Key, Srtp
from harness.streams import assert_passes, receive, tls_context
from harness.udp import Endpoint
from harness.wait import wait_until
from harness.webrtc import move_phone

ECN = "a=ecn-capable-rtp: leap ect=0"
ECT_0 = 2


@pytest.fixture
def call(lab, alg):
    return NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core))


def described(phone, media, *lines, port=None):
    """The phone's SDP with another m= line, in which {} stands for the port."""
    return phone.sdp().partition("m=")[0] + section(media, port or phone.socket.endpoint.port,
                                                    *lines)


def section(media, port, *lines):
    return "".join(f"{line}\r\n" for line in (f"m={media.format(port)}", *lines))


def values(sdp, name):
    return re.findall(rf"^a={name}:(.*)\r$", sdp, re.M)


def media_lines(sdp):
    """Without their ports."""
    return [" ".join(found) for found in re.findall(r"^m=(\S+) \d+ (.*)\r$", sdp, re.M)]


def key_in(sdp, index=0):
    _, suite, key = values(sdp, "crypto")[index].split()
    return Key(suite, base64.b64decode(key.removeprefix("inline:")))


def test_streams_are_added_refused_removed_and_turned_into_fax(lab, call):
    caller, callee = call.caller, call.callee
    near, far = lab.access.socket(4), lab.core.socket(4)
    video = "video {} RTP/AVP 96"
    call.connect()

    def renegotiate(offered, answered):
        call.offer(caller, callee, caller.sdp() + section(video, offered))
        call.answer(sdp=callee.sdp() + section(video, answered))
        assert_two_way(caller.flow, callee.flow)
        return media_endpoints(caller.heard)[1], media_endpoints(callee.heard)[1]

    assert renegotiate(near.endpoint.port, 0)[0].port == 0
    ends = renegotiate(near.endpoint.port, far.endpoint.port)
    assert_two_way(Flow(near, ends[0], rtp_packet), Flow(far, ends[1], rtp_packet))
    assert [end.port for end in renegotiate(0, 0)] == [0, 0]

    before = caller.flow.gateway_endpoint
    call.offer(callee, caller, described(callee, "image {} udptl t38") + section(video, 0))
    call.answer(caller, callee, described(caller, "image {} udptl t38") + section(video, 0))
    assert caller.flow.gateway_endpoint == before
    relay(caller.flow, callee.flow, b"\0\0\1\2\0\0")
    relay(callee.flow, caller.flow, b"\0\1\1\2\0\0")


def test_a_phone_behind_nat_is_latched_to_and_a_stranger_is_not(lab, bare_gateway, call):
    caller, callee = call.caller, call.callee
    public = caller.socket.endpoint.address

    def private_sdp(port):
        return described(caller, "audio {} RTP/AVP 8", port=port).replace(public, "192.168.1.20")

    call.invite(sdp=private_sdp(4000), received_from=["IP4", public])
    call.answer(received_from=["IP4", lab.core.address(4, STRANGER)])
    assert_dropped(bare_gateway, caller.flow.through(lab.access.socket(4, STRANGER)), callee.flow,
                   "source_filtered")
    assert_two_way(caller.flow, callee.flow)

    caller.socket = lab.access.socket(4)
    call.offer(caller, callee, private_sdp(4002))
    call.answer()
    assert_two_way(caller.flow, callee.flow)


@pytest.mark.alg(media={"audio_dscp": 46, "police": True, "burst_ms": 20})
def test_policy_and_flags_mark_filter_and_police(lab, bare_gateway, call):
    caller, callee = call.caller, call.callee
    call.invite(flags=["strict-source"])
    call.answer(sdp=described(callee, "audio {} RTP/AVP 8", "b=AS:1"))
    assert relay(caller.flow, callee.flow).tos == 46 << 2
    assert_dropped(bare_gateway, caller.flow.through(lab.access.socket(4)), callee.flow,
                   "source_filtered")
    wait_until(lambda: caller.flow.send(rtp_packet(1472)) and bare_gateway.drops()["policed"],
               "the policer")
    for _ in range(3):
        relay(callee.flow, caller.flow, rtp_packet(1472))

    call.offer(callee, caller, TOS=104)
    assert relay(callee.flow, caller.flow).tos == 104


def test_a_phone_whose_ice_is_removed_is_latched_to(lab, bare_gateway, call):
    caller, callee, public = call.caller, call.callee, call.caller.socket.endpoint.address
    private = described(caller, "audio {} RTP/AVP 8", "a=ice-ufrag:abcd", "a=ice-pwd:" + "x" * 22,
                        "a=candidate:1 1 UDP 1 192.168.1.20 4000 typ host",
                        port=4000).replace(public, "192.168.1.20")
    call.invite(sdp=private, received_from=["IP4", public], ICE="remove")
    assert "ice-" not in call.answer(ICE="remove")
    assert_dropped(bare_gateway, caller.flow.through(lab.access.socket(4, STRANGER)), callee.flow,
                   "source_filtered")
    assert_two_way(caller.flow, callee.flow)
    call.offer(caller, callee, private)
    assert_two_way(caller.flow, callee.flow)
    assert "ice-" not in call.answer()


@pytest.mark.config(h248={"controllers": [{"address": "127.0.0.2:2944", "before_latch": "remote"}]})
@pytest.mark.parametrize("latches", [
    pytest.param(latch == "always", marks=pytest.mark.alg(media={"latch": latch}), id=latch)
    for latch in ("always", "never")])
def test_the_latch_policy(lab, call, latches):
    caller, callee = call.caller, call.callee
    seen = lab.access.address(4, PHONE if latches else STRANGER)
    call.connect(received_from=["IP4", seen])
    other_port = caller.flow.through(lab.access.socket(4))
    relay(other_port, callee.flow)
    relay(callee.flow, other_port if latches else caller.flow)


@pytest.mark.parametrize("by_port", [
    pytest.param(by == "port", marks=pytest.mark.alg(media={"filter": by}), id=by)
    for by in ("address", "port")])
def test_the_filter_policy(lab, bare_gateway, call, by_port):
    caller, callee = call.connect().caller, call.callee
    assert_dropped(bare_gateway, callee.flow.through(lab.core.socket(4, STRANGER)), caller.flow,
                   "source_filtered")
    other_port = callee.flow.through(lab.core.socket(4))
    if by_port:
        assert_dropped(bare_gateway, other_port, caller.flow, "source_filtered")
    else:
        relay(other_port, caller.flow)
    assert_two_way(caller.flow, callee.flow)


def test_a_phone_cannot_have_its_rtcp_sent_to_another_host(lab, call):
    own = lab.access.socket(4)
    call.invite(sdp=call.caller.sdp(
        f"a=rtcp:{own.endpoint.port} IN IP4 {lab.access.address(4, STRANGER)}"))
    call.answer()
    relay(Flow(lab.core.socket(4), call.callee.flow.gateway_endpoint.next_port(), rtcp_packet),
          Flow(own, call.caller.flow.gateway_endpoint.next_port(), rtcp_packet))


def test_h248_in_a_phone_s_sdp_is_only_text(lab, alg, call):
    call.connect()
    key = Key()
    for text in "}}}},S=*", "\\}}}}},S=*{", "$", "\\":
        other = NgCall(alg.ng, SdpPhone(lab.access), SdpPhone(lab.core))
        other.invite(sdp=other.caller.sdp(ECN + text, "a=ice-ufrag:abcd", "a=ice-pwd:" + "x" * 22))
        other.answer(ICE="remove")
        assert_two_way(other.caller.flow, other.callee.flow)
        secure = described(other.caller, "audio {} UDP/TLS/RTP/SAVP 8", key.line(),
                           f"a=fingerprint:sha-256 {text}")
        reason = alg.ng.error("offer", call_id=text, from_tag="a", flags=["RTP/AVP"], sdp=secure)
        assert "fingerprint" in reason and key.text not in reason + alg.log
    assert_two_way(call.caller.flow, call.callee.flow)


def test_sdes_ends_at_the_access_edge_and_keeps_its_keys(call):
    caller, callee, ours = call.caller, call.callee, Key()
    secure = described(caller, "audio {} RTP/SAVP 8", "b=AS:84",
                       "a=crypto:7 F8_128_HMAC_SHA1_80 inline:" + Key().text, ours.line(),
                       "a=3ge2ae:requested")
    offer = call.invite(sdp=secure)
    assert media_lines(offer) == ["audio RTP/AVP 8"] and "b=AS:80" in offer
    assert "crypto" not in offer and "3ge2ae" not in offer
    srtp = Srtp(ours, key_in(call.answer()))
    srtp.assert_two_way(caller.flow, callee.flow)

    assert key_in(call.offer(callee, caller)).octets == srtp.theirs.octets
    assert media_lines(call.answer(caller, callee, secure)) == ["audio RTP/AVP 8"]
    srtp.assert_two_way(caller.flow, callee.flow)


def test_sdes_is_offered_and_the_second_suite_is_taken(call):
    callee, ours = call.callee, Key("AES_CM_128_HMAC_SHA1_32")
    offer = call.invite(transport_protocol="RTP/SAVP")
    assert values(offer, "3ge2ae") == ["applied"]
    call.answer(sdp=described(callee, "audio {} RTP/SAVP 8", ours.line().replace(":1", ":2", 1)))
    Srtp(ours, key_in(offer, 1)).assert_two_way(callee.flow, call.caller.flow)


def test_end_to_end_srtp_passes_untouched(call):
    keys = Key(), Key()
    offer = call.invite(sdp=described(call.caller, "audio {} RTP/SAVP 8", keys[0].line()))
    answer = call.answer(sdp=described(call.callee, "audio {} RTP/SAVP 8", keys[1].line()))
    assert keys[0].line() in offer and keys[1].line() in answer
    assert_two_way(call.caller.flow, call.callee.flow)


@pytest.mark.parametrize("setup", ["active", "passive"])
def test_dtls_srtp_is_offered_to_openssl_in_either_role(lab, folder, call, setup):
    callee, certificate = call.callee, Certificate(folder)
    offer = call.invite(transport_protocol="UDP/TLS/RTP/SAVP", rtcp_mux=["offer"])
    assert values(offer, "setup") == ["actpass"] and values(offer, "tls-id")
    with contextlib.closing(DtlsPhone(lab.core.far, callee.flow, certificate,
                                      is_client=setup == "active")) as phone:
        call.answer(sdp=described(callee, "audio {} UDP/TLS/RTP/SAVP 8", certificate.line,
                                  f"a=setup:{setup}", "a=rtcp-mux"))
        srtp = phone.srtp()
        assert phone.gateway_fingerprint() in offer
        wait_until(lambda: callee.flow.send(srtp.protect(rtp_packet()))
                   and call.caller.socket.drain(), "the gateway to have its keys")
        callee.socket.drain()
        srtp.assert_down(callee.flow, call.caller.flow)


def test_the_flag_3ge2ae_puts_fax_into_dtls(lab, folder, call):
    caller, callee, certificate = call.caller, call.callee, Certificate(folder)
    offer = call.invite(sdp=described(caller, "image {} udptl t38"), flags=["3ge2ae"])
    assert media_lines(offer) == ["image UDP/TLS/UDPTL t38"]
    assert values(offer, "3ge2ae") == ["applied"]
    answer = call.answer(sdp=described(callee, "image {} UDP/TLS/UDPTL t38", certificate.line,
                                       "a=setup:active"))
    assert media_lines(answer) == ["image udptl t38"] and "fingerprint" not in answer
    with contextlib.closing(DtlsPhone(lab.core.far, callee.flow, certificate,
                                      profile=None)) as phone:
        phone.shake_hands()
        phone.write(b"\0\0\1\2\0\0")
        phone.carry_until(caller.socket.is_readable, "the fax packet")
        assert caller.flow.receive().payload == b"\0\0\1\2\0\0"
        phone.wait_for(re.escape(caller.flow.send(b"\0\0\1\4\0\0")))


def test_rtcp_is_multiplexed_on_one_side_only(lab, call):
    rtcp = lab.core.socket(4)
    assert "rtcp-mux" not in call.invite(sdp=call.caller.sdp("a=rtcp-mux"), rtcp_mux=["demux"])
    answer = call.answer(sdp=call.callee.sdp(f"a=rtcp:{rtcp.endpoint.port}"))
    assert "a=rtcp-mux" in answer and not values(answer, "rtcp")
    far = Flow(rtcp, call.callee.flow.gateway_endpoint.next_port(), rtcp_packet)
    relay(call.caller.flow, far, rtcp_packet())
    relay(far, call.caller.flow)


def test_an_added_codec_is_transcoded_until_the_peers_have_one_in_common(call):
    caller, callee = call.caller, call.callee
    wide = described(caller, "audio {} RTP/AVP 97 98", "a=rtpmap:97 AMR-WB/16000",
                     "a=fmtp:97 octet-align=1", "a=rtpmap:98 telephone-event/16000")
    offer = call.invite(sdp=wide, codec={"transcode": ["PCMA"]})
    assert media_lines(offer) == ["audio RTP/AVP 97 98 8 96"]
    assert media_lines(call.answer()) == ["audio RTP/AVP 97 98"]
    talkers = Talker(caller.flow), Talker(callee.flow)

    def assert_transcoded():
        talkers[0].say(97, amr_wb([(2, True, "0" * AMR_WB_BITS[2])]), 320)
        talkers[0].say(97, amr_wb([(2, True, "0" * AMR_WB_BITS[2])]), 320)
        assert [(one.type, len(one.payload)) for one in hear(callee.flow, 1)] == [(8, 160)]
        talkers[1].say(8, b"\xd5" * 160, 160)
        talkers[1].say(8, b"\xd5" * 160, 160)
        assert hear(caller.flow, 1)[0].type == 97

    assert_transcoded()
    assert media_lines(call.offer(callee, caller)) == ["audio RTP/AVP 8 97 98"]
    assert media_lines(call.answer(caller, callee, wide)) == ["audio RTP/AVP 8"]
    caller.socket.drain()
    callee.socket.drain()
    assert_transcoded()

    call.offer(callee, caller)
    call.answer(caller, callee)
    sent = talkers[1].say(8, bytes(range(160)), 160)
    wait_until(lambda: hear(caller.flow, 1)[0].payload == sent.payload, "a relayed packet")


def test_ecn_passes_only_if_both_peers_have_it_or_else_ends_at_the_gateway(call):
    caller, callee = call.caller, call.callee
    assert ECN in call.invite(sdp=caller.sdp(ECN))
    assert ECN in call.answer(sdp=callee.sdp(ECN))
    assert relay(caller.flow, callee.flow, tos=ECT_0).tos == ECT_0
    assert ECN not in call.answer()
    assert relay(caller.flow, callee.flow, tos=ECT_0).tos == 0

    amr = "audio {} RTP/AVP 97", "a=rtpmap:97 AMR-WB/16000", "a=fmtp:97 octet-align=1"
    call.offer(caller, callee, described(caller, *amr, ECN))
    assert ECN in call.answer(sdp=described(callee, *amr), ECN="force")
    Talker(callee.flow).say(97, amr_wb([(2, True, "0" * AMR_WB_BITS[2])]), 320)
    assert caller.flow.receive().tos == ECT_0


def msrp(to_path, from_path):
    return (f"MSRP a786hjs2 SEND\r\nTo-Path: {to_path}\r\nFrom-Path: {from_path}\r\n"
            "Message-ID: 87652\r\n-------a786hjs2$\r\n").encode()


def tcp_socket(segment):
    made = segment.far.socket(socket.AF_INET, socket.SOCK_STREAM)
    made.bind((segment.address(4, PHONE), 0))
    return made


def test_msrp_over_tls_ends_at_the_access_edge_and_its_paths_are_rewritten(lab, folder, call):
    certificate, listener = Certificate(folder), tcp_socket(lab.core)
    listener.listen()
    far = Endpoint(*listener.getsockname())
    paths = f"msrps://{call.caller.socket.endpoint.address}:9/near;tcp", f"msrp://{far}/far;tcp"
    offer = call.invite(sdp=described(call.caller, "message {} TCP/TLS/MSRP *", certificate.line,
                                      f"a=path:{paths[0]}", "a=setup:active", "a=3ge2ae:requested",
                                      port=9))
    assert media_lines(offer) == ["message TCP/MSRP *"] and "fingerprint" not in offer
    answer = call.answer(sdp=described(call.callee, "message {} TCP/MSRP *", f"a=path:{paths[1]}",
                                       "a=setup:passive", port=far.port))
    assert values(answer, "setup") == ["passive"]

    phone = tcp_socket(lab.access)
    phone.connect(tuple(media_endpoints(answer)[0]))
    with tls_context(certificate).wrap_socket(phone) as secure, listener.accept()[0] as server:
        server.settimeout(listener.gettimeout())
        secure.sendall(msrp(*values(answer, "path"), paths[0]))
        expected = msrp(paths[1], *values(offer, "path"))
        assert receive(server, len(expected)) == expected


@pytest.mark.parametrize("protocol", ["TCP/BFCP", "TCP/TLS/BFCP"])
def test_bfcp_reaches_an_offerer_that_listens(lab, call, protocol):
    listener, media = tcp_socket(lab.access), f"application {{}} {protocol} *"
    listener.listen()
    offer = call.invite(sdp=described(call.caller, media, "a=setup:passive",
                                      port=listener.getsockname()[1]))
    assert values(call.answer(sdp=described(call.callee, media, "a=setup:active", port=9)),
                  "setup") == ["active"]
    client = tcp_socket(lab.core)
    client.connect(tuple(media_endpoints(offer)[0]))
    with listener.accept()[0] as server:
        server.settimeout(listener.gettimeout())
        assert_passes(client, server)
        assert_passes(server, client)


@pytest.mark.parametrize("phone_offers", [True, False])
def test_bfcp_over_tls_ends_at_the_gateway_with_the_answerer_as_server(lab, folder, call,
                                                                       phone_offers):
    certificate, listener = Certificate(folder), tcp_socket(lab.core)
    listener.listen()
    phone, conference = call.caller, call.callee
    secure = described(phone, "application {} TCP/TLS/BFCP *", certificate.line, "a=setup:active",
                       "a=3ge2ae:requested", port=9)
    plain = described(conference, "application {} TCP/BFCP *", "a=setup:passive",
                      port=listener.getsockname()[1])
    if phone_offers:
        call.invite(sdp=secure)
        call.answer(sdp=plain)
    else:
        call.offer(conference, phone, plain, direction=["core", "access"], flags=["3ge2ae"])
        call.answer(phone, conference, secure)
    connection = tcp_socket(lab.access)
    connection.connect(tuple(media_endpoints(phone.heard)[0]))
    context = tls_context(certificate, server=not phone_offers)
    with (context.wrap_socket(connection, server_side=not phone_offers) as near,
          listener.accept()[0] as far):
        far.settimeout(listener.gettimeout())
        assert_passes(near, far)
        assert_passes(far, near)


def test_a_connection_is_replaced_only_when_the_peers_agree_on_a_new_one(lab, call):
    listener = tcp_socket(lab.core)
    listener.listen()

    def exchange(version, connection, port=9):
        offer, answer = (
            described(phone, "application {} TCP/BFCP *", f"a=setup:{setup}",
                      f"a=connection:{connection}", port=own).replace("- 1 1", f"- 1 {version}")
            for phone, setup, own in ((call.caller, "active", port),
                                      (call.callee, "passive", listener.getsockname()[1])))
        call.offer(call.caller, call.callee, offer, direction=["access", "core"])
        call.answer(sdp=answer)

    def connect():
        near = stack.enter_context(tcp_socket(lab.access))
        near.connect(tuple(media_endpoints(call.caller.heard)[0]))
        far = stack.enter_context(listener.accept()[0])
        far.settimeout(listener.gettimeout())
        assert_passes(near, far)
        return near, far

    with contextlib.ExitStack() as stack:
        far = None
        for version in 1, 2, 3:
            exchange(version, "new")
            if far:
                assert far.recv(1) == b""
                far.close()
            near, far = connect()
            exchange(version, "new")
            assert_passes(far, near)
        exchange(4, "existing", port=5000)
        assert_passes(near, far)


@pytest.fixture
def make_browser(lab):
    move_phone(lab, PHONE)
    with contextlib.ExitStack() as stack:
        loop = stack.enter_context(contextlib.closing(EventLoop(lab.access.far)))
        yield lambda: stack.enter_context(contextlib.closing(AiortcPhone(loop)))


class Echo:
    """A plain phone in the core that sends back what it gets."""

    def __init__(self, lab):
        self.rtp, self.rtcp = lab.core.socket(4), lab.core.socket(4)

    def sdp(self, phone, payload_type, *lines):
        return described(phone, f"audio {{}} RTP/AVP {payload_type}", *lines,
                         f"a=rtcp:{self.rtcp.endpoint.port}", port=self.rtp.endpoint.port)


@pytest.mark.parametrize("role", ["active", "passive"])
def test_aiortc_calls_a_g711_phone_through_a_transcoder(lab, make_browser, call, role):
    browser, echo = make_browser(), Echo(lab)
    offer = call.invite(sdp=browser.offer(),
                        rtpp_flags="RTP/AVP ICE=remove rtcp-mux-demux codec-mask-all "
                        "codec-strip-PCMA codec-strip-PCMU codec-strip-G722 transcode=PCMA")
    assert media_lines(offer) == ["audio RTP/AVP 8"]
    assert not re.search("ice-|candidate|fingerprint|BUNDLE|rtcp-mux|setup", offer)
    answer = call.answer(sdp=echo.sdp(call.callee, 8), DTLS=role)
    assert values(answer, "setup") == [role]
    assert "opus/48000/2" in answer and values(answer, "mid") == ["0"]
    with contextlib.closing(Mirror(echo)):
        browser.accept(answer)
        browser.assert_hears()


@pytest.mark.parametrize("mode", [pytest.param(mode, marks=pytest.mark.config(ice={"mode": mode}))
                                  for mode in ("lite", "full")])
def test_a_plain_phone_calls_aiortc(lab, make_browser, call, mode):
    browser, echo = make_browser(), Echo(lab)
    offer = call.invite(sdp=echo.sdp(call.callee, 111, "a=rtpmap:111 opus/48000/2"),
                        direction=["core", "access"], transport_protocol="UDP/TLS/RTP/SAVPF",
                        ICE="force")
    assert ("a=ice-lite" in offer) == (mode == "lite")
    with contextlib.closing(Mirror(echo)):
        answer = call.answer(sdp=browser.answer(offer))
        assert media_lines(answer) == ["audio RTP/AVP 111"] and not values(answer, "mid")
        browser.assert_hears()


def test_dtls_runs_from_end_to_end_between_two_webrtc_phones(make_browser, call):
    caller, callee = make_browser(), make_browser()
    own = caller.offer()
    offer = call.invite(sdp=own, direction=["access", "access"])
    assert values(offer, "fingerprint") == values(own, "fingerprint")
    caller.accept(call.answer(sdp=callee.answer(offer)))
    caller.assert_hears()
    callee.assert_hears()


def test_chromium_keeps_its_audio_when_video_and_a_data_channel_are_refused(lab, call):
    move_phone(lab, PHONE)
    echo = Echo(lab)
    with contextlib.closing(Browser(lab.access.far)) as browser, contextlib.closing(Mirror(echo)):
        browser.prepare()
        browser.evaluate("addChannel('chat')")
        offer = call.invite(sdp=browser.offer(), transport_protocol="RTP/AVP", ICE="remove")
        assert [bool(end.port) for end in media_endpoints(offer)] == [True, True, False]
        browser.accept(call.answer(sdp=echo.sdp(call.callee, 8)))
        wait_until(lambda: browser.decoded()["samples"], "Chromium to hear itself")
