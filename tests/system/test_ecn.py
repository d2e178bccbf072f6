"""ECN passed on or ended (TS 23.334 5.12, 6.2.13, 8.30), also in an access transfer (6.2.14.5)."""

import random
import struct

import pytest

from harness.calls import Leg, local, local_control, media, remote
from harness.formats import AMR_WB, PCMA, choices, dynamic
from harness.media import relay
from harness.paths import wait_for_path
from harness.rtp import (AMR_WB_BITS, APP, BYE, NO_REQUEST, RR, SSRC, Rtp, Talker, amr_wb, hear,
                         rtcp, split_rtcp)
from harness.wait import wait_until
from harness.wireshark import dissect

NOT_ECT, ECT_1, ECT_0, CE = MARKS = range(4)
EF = 46 << 2
TRANSPARENT = "ecnrous/ecnen=ON,ecnrous/initmethod=inactive"
ENDPOINT = "ecnrous/ecnen=ON,ecnrous/initmethod=leap"
WATCH = "E=9{ecnrous/fail}"
TAKES_REQUESTS = AMR_WB.plus("a=3gpp_mtsi_app_adapt:AmrCmr")
FAILURE_PACKETS = 50
FAR_SSRC = 0x0FA20FA2


def side(audio, ecn=""):
    return {**audio.options("RTP/AVPF"), "properties": ecn}


def speak(talker, mark=NOT_ECT, mode=2, request=NO_REQUEST):
    bits = "".join(random.choices("01", k=AMR_WB_BITS[mode]))
    packet = talker.make(96, amr_wb([(mode, True, bits)], request), 320)
    talker.flow.send(bytes(packet), tos=mark)
    return packet


def speak_a_law(talker, mark=NOT_ECT):
    talker.flow.send(bytes(talker.make(8, random.randbytes(160), 160)), tos=mark)


def hear_marked(leg):
    datagram = leg.rtp.receive()
    return Rtp.parse(datagram.payload), datagram.tos


def request_in(packet):
    return packet.payload[0] >> 4


def mode_of(packet):
    return packet.payload[1] >> 3 & 15


def ask_for_mode(leg, mode):
    leg.rtcp.send(rtcp(RR, b"") + rtcp(APP, b"3GM7" + bytes([0x30 | mode, 0, 0, 0])))


def next_rtcp_with(leg, packet_type):
    found = []

    def has_come():
        found.extend(datagram for datagram in leg.rtcp.socket.drain()
                     if packet_type in split_rtcp(datagram.payload))
        return found

    wait_until(has_come, f"RTCP of type {packet_type}")
    return found[0]


def assert_failure(controller, leg, kind, ssrc):
    request = controller.next_request("notifyReq")
    assert (request.context, request.termination) == (leg.context, leg.termination)
    assert request.events == {"ecnrous/fail": {"type": kind, "ssrc": str(ssrc)}}


@pytest.mark.parametrize("core_family", [4, 6])
def test_xdp_passes_the_marks_only_while_both_terminations_allow(gateway, calls, family,
                                                                 core_family):
    access, core = calls.connect(family, properties=TRANSPARENT,
                                 core={"family": core_family, "properties": TRANSPARENT})
    flows = [(access.rtp, core.rtp), (core.rtp, access.rtp), (access.rtcp, core.rtcp)]

    def marks_that_arrive():
        with gateway.frozen():
            return [relay(*flow, tos=mark).tos & 3 for flow in flows for mark in MARKS]

    for leg in (access, core):
        wait_for_path(gateway, leg)
    assert marks_that_arrive() == 3 * [*MARKS]
    for properties in ("ecnrous/ecnen=OFF", ""):
        core.control(properties)
        assert set(marks_that_arrive()) == {NOT_ECT}
    core.control("ecnrous/ecnen=ON,ds/dscp=2E")
    assert relay(access.rtp, core.rtp, tos=CE).tos == EF | CE


def test_ecn_may_be_enabled_in_the_sdp(calls):
    options = {"attributes": ["a=h248item:ecnrous/ecnen=ON"]}
    access, core = calls.connect(**options, core=options)
    assert relay(access.rtp, core.rtp, tos=CE).tos == CE


def test_a_worker_passes_the_marks_too(calls):
    access, core = calls.connect(**side(PCMA.plus("a=ptime:20"), TRANSPARENT),
                                 core=side(PCMA.plus("a=ptime:10"), TRANSPARENT))
    talker = Talker(access.rtp)
    for mark in (ECT_0, CE, ECT_1, NOT_ECT):
        speak_a_law(talker, mark)
        assert [hear_marked(core)[1] for _ in range(2)] == [mark, mark]
    core.control()
    wait_until(lambda: speak_a_law(talker, CE) or
               [hear_marked(core)[1] for _ in range(2)] == [NOT_ECT] * 2, "the marks to be cleared")


def test_an_endpoint_marks_and_turns_congestion_into_a_request(gateway, calls, family):
    audio = dynamic(96, "AMR-WB/16000", "octet-align=1;mode-set=0,2,8").plus(
        "a=3gpp_mtsi_app_adapt:AmrCmr")
    access, core = calls.connect(family, **side(audio, ENDPOINT + ",ds/dscp=2E"), core=side(audio))
    near, far = Talker(access.rtp), Talker(core.rtp, ssrc=FAR_SSRC)
    for mark, request in ((ECT_0, NO_REQUEST), (CE, 2)):
        sent = speak(near, mark, mode=8)
        assert hear_marked(core) == (sent, NOT_ECT)
        sent = speak(far, CE)
        packet, tos = hear_marked(access)
        assert (request_in(packet), tos) == (request, EF | ECT_0)
        assert packet.payload[1:] == sent.payload[1:]
    datagram = next_rtcp_with(access, APP)
    assert split_rtcp(datagram.payload)[APP][4:] == b"3GM7\x32\0\0\0"
    assert datagram.tos == EF, "RFC 6679 7.3.1: RTCP is never ECT"
    assert (gateway.counters()["congestion_marks"], gateway.counters()["transcoded"]) == (1, 0)


def test_an_endpoint_forwards_requests_when_it_does_not_transcode(calls):
    access, core = calls.connect(**side(TAKES_REQUESTS, ENDPOINT), core=side(AMR_WB))
    near, far = Talker(access.rtp), Talker(core.rtp, ssrc=FAR_SSRC)
    speak(near, ECT_0, request=4)
    assert request_in(hear(core.rtp, 1)[0]) == 4
    speak(far, request=3)
    assert request_in(hear(access.rtp, 1)[0]) == 3
    ask_for_mode(access, 1)
    wait_until(lambda: speak(near, ECT_0) and request_in(hear(core.rtp, 1)[0]) == 1,
               "the request by RTCP to go on in a payload")


def test_an_endpoint_obeys_requests_when_it_transcodes(calls):
    access, core = calls.connect(**side(TAKES_REQUESTS, ENDPOINT), core=side(PCMA))
    near, far = Talker(access.rtp), Talker(core.rtp, ssrc=FAR_SSRC)

    def next_packet():
        speak_a_law(far)
        packet, mark = hear_marked(access)
        assert mark == ECT_0
        return mode_of(packet), request_in(packet)

    assert next_packet() == (8, NO_REQUEST)
    speak(near, CE, mode=6, request=4)
    assert hear_marked(core)[1] == NOT_ECT
    assert next_packet() == (4, 5)
    ask_for_mode(access, 1)
    wait_until(lambda: next_packet() == (1, 5), "the encoder to obey RTCP")


@pytest.mark.parametrize("marked_packets, kind", [(0, "init"), (1, "use")])
def test_packets_that_arrive_unmarked_are_a_failure(controller, calls, marked_packets, kind):
    access, core = calls.connect(**side(AMR_WB, ENDPOINT), descriptors=WATCH, core=side(AMR_WB))
    talker = Talker(access.rtp)
    for mark in [ECT_0] * marked_packets + [NOT_ECT] * 3 * FAILURE_PACKETS:
        assert [speak(talker, mark)] == hear(core.rtp, 1)
    assert_failure(controller, access, kind, SSRC)
    access.control()
    assert controller.queued("notifyReq") == []


def test_a_path_that_drops_marked_packets_is_reported_and_sent_no_more(controller, calls):
    access, core = calls.connect(**side(AMR_WB, ENDPOINT), descriptors=WATCH, core=side(AMR_WB))
    far = Talker(core.rtp, ssrc=FAR_SSRC)
    for _ in range(FAILURE_PACKETS):
        speak(far)
        assert hear_marked(access)[1] == ECT_0
    access.rtcp.send(rtcp(RR, b""))
    assert_failure(controller, access, "init", FAR_SSRC)
    assert (speak(far), NOT_ECT) == hear_marked(access)


def test_an_endpoint_that_cannot_be_is_refused(controller, calls):
    dash = {"line": "audio {port} RTP/AVPF -"}
    access, core = calls.connect(**dash, core=dash)
    for properties, code in ((ENDPOINT, 515), ("ecnrous/ecnen=ON,ecnrous/initmethod=ice", 449)):
        modify = access.action("MF", media(local_control(properties)))
        assert controller.refused(modify).code == code
        assert relay(core.rtp, access.rtp).tos == NOT_ECT


def test_wireshark_reads_our_rtcp(calls):
    audio = TAKES_REQUESTS.plus("a=rtcp-fb:* nack ecn", "a=rtcp-xr:ecn-sum")
    access, core = calls.connect(**side(audio, ENDPOINT), core=side(PCMA))
    near, far = Talker(access.rtp), Talker(core.rtp, ssrc=FAR_SSRC)
    speak_a_law(far)
    hear(access.rtp, 1)
    for mark in (ECT_0, ECT_0, ECT_1):
        speak(near, mark)
    near.make(96, b"", 320)
    speak(near, CE)
    expected = {
        "rtcp.pt": ["200", "202", "207", "205", "204"],
        "rtcp.length_check": ["1"],
        "rtcp.senderssrc": [f"{FAR_SSRC:#010x}"] * 3,
        "rtcp.sender.packetcount": ["1"],
        "rtcp.sender.octetcount": ["62"],
        "rtcp.ssrc.cum_nr": ["1"],
        "rtcp.ssrc.ext_high": ["1004"],
        "rtcp.sdes.type": ["1", "0"],
        "rtcp.xr.bt": ["13"],
        "rtcp.rtpfb.fmt": ["8"],
        "rtcp.mediassrc": [f"{SSRC:#010x}"],
        # It does not know RFC 6679 5.1: the sequence number, four marks, lost and duplicates.
        "rtcp.fci": [struct.pack("!3I4H", 1004, 2, 1, 1, 0, 1, 0).hex()],
        "rtcp.app.name": ["3GM7"],
        "rtcp.app.data": ["31000000"],
    }
    compound = next_rtcp_with(access, APP).payload
    assert dissect([compound], "rtcp", [*expected, "_ws.malformed"]) == [expected]


def transfer(controller, source, far, phone, audio, ecn, far_ecn):
    """Step 2 of figure 6.2.14.4.1, with the Modify of T2 that 6.2.14.5 adds."""
    options = {"media": audio.line("RTP/AVPF"), "lines": audio.lines}
    target = media(local_control("ipdc/realm=access", ecn), local(**options),
                   remote(phone.rtp.endpoint, **options))
    leg = Leg(controller, controller.call(
        f"C={far.context}{{TP{{{source.termination},*,IS,{far.termination},$,BW}},"
        f"A=ip/$/$/${{{target}}}}}"), phone)
    far.control(far_ecn)
    return leg


@pytest.mark.parametrize("audio, ecn, far_ecn, mark_for_target", [
    pytest.param(AMR_WB, "", ENDPOINT, NOT_ECT, id="a-the-target-lacks-ecn"),
    pytest.param(AMR_WB, TRANSPARENT, TRANSPARENT, CE, id="b-it-stays-transparent"),
    pytest.param(PCMA, ENDPOINT, ENDPOINT, ECT_0, id="c-transcoding-needs-two-endpoints"),
])
def test_ecn_goes_on_after_an_access_transfer(lab, controller, calls, audio, ecn, far_ecn,
                                              mark_for_target):
    source, far = calls.connect(**side(AMR_WB, TRANSPARENT), core=side(AMR_WB, TRANSPARENT))
    down = Talker(far.rtp, ssrc=FAR_SSRC)
    assert (speak(down, CE), CE) == hear_marked(source)
    target = transfer(controller, source, far, calls.phone(lab.access, 4), audio, ecn, far_ecn)
    source.subtract()

    speak(down, CE)
    assert hear_marked(target)[1] == mark_for_target
    (speak_a_law if audio is PCMA else speak)(Talker(target.rtp), ECT_1)
    packet, mark = hear_marked(far)
    expected = (1, ECT_0) if far_ecn == ENDPOINT else (NO_REQUEST, ECT_1)
    assert (request_in(packet), mark) == expected


def test_an_access_transfer_with_transcoding(lab, controller, gateway, calls):
    """Figure 6.2.14.4.1."""
    source, far = calls.connect(**side(AMR_WB), core=side(AMR_WB))
    down = Talker(far.rtp, ssrc=FAR_SSRC)
    assert [speak(down)] == hear(source.rtp, 1)
    assert [speak(Talker(source.rtp))] == hear(far.rtp, 1)
    assert choices(gateway, far) == ["relay", "relay"]

    target = transfer(controller, source, far, calls.phone(lab.access, 4), PCMA, "", "")
    up = Talker(target.rtp, ssrc=7)

    def converse():
        for _ in range(5):
            speak(down)
            speak_a_law(up)
        return hear(target.rtp, 5), hear(far.rtp, 5)

    during = converse()
    with gateway.dropping(no_peer=1):
        speak(Talker(source.rtp))
    source.subtract()
    after = converse()
    assert choices(gateway, far) == ["transcode", "transcode"]
    assert source.rtp.socket.drain() == []
    for packets, payload_type, ticks, size in ((during[0] + after[0], 8, 160, 160),
                                               (during[1] + after[1], 96, 320, 62)):
        first = packets[0]
        assert [(p.type, p.ssrc, p.sequence, p.timestamp, len(p.payload)) for p in packets] == [
            (payload_type, first.ssrc, first.sequence + n, first.timestamp + n * ticks, size)
            for n in range(10)]
    for leg, ssrc in ((target, FAR_SSRC), (far, up.ssrc)):
        leg.subtract()
        assert split_rtcp(next_rtcp_with(leg, BYE).payload)[BYE] == ssrc.to_bytes(4, "big")
    assert gateway.status()["transcoded_streams"] == 0
