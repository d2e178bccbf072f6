"""T.140 on aiortc's data channel, and real-time text over RTP in the core."""

import struct
from typing import NamedTuple

import pytest

from harness.calls import local, local_control, remote, stream
from harness.data_channels import ChannelCall, dcmap, limited
from harness.rtp import RR, SDES, SR, Rtp, Talker, split_rtcp
from harness.srtp import Srtp
from harness.wireshark import dissect

T140, RED = 98, 100
FORMATS = [f"a=rtpmap:{T140} t140/1000", f"a=rtpmap:{RED} red/1000",
           f"a=fmtp:{RED} {T140}/{T140}/{T140}"]
MISSING = "\ufffd"


class TextCall(NamedTuple):
    channel: object
    rtp: object
    rtcp: object
    action: str  # on the core's termination, with a place for the command

    def read(self, length):
        text = ""
        while len(text) < length:
            text += self.channel.receive()
        return text


@pytest.fixture
def connect(lab, controller, calls, gateway, make_channel_phone):
    def make(types=f"{RED} {T140}", lines=FORMATS, mode="SR", max_message_size=1000, srtp=None):
        phone = make_channel_phone()
        channel, call = phone.channel(2), ChannelCall(lab, controller)
        answer = call.answer(limited(phone.offer(), max_message_size), {2: dcmap(2, "t140")})
        far = calls.phone(lab.core, 4)
        media = f"text {{port}} RTP/{'SAVP' if srtp else 'AVP'} {types}"
        own_key, far_key = ([srtp.theirs.line()], [srtp.ours.line()]) if srtp else ([], [])
        reply = call.add_core(stream(
            local_control("ipdc/realm=core", mode=mode), local(media=media, lines=lines + own_key),
            remote(far.rtp.endpoint, media=media, lines=lines + far_key), number=2))
        phone.accept(answer)
        channel.wait_for("open")
        return TextCall(channel, *far.flows(reply.stream(2).local.endpoint),
                        f"C={reply.context}{{%s={reply.termination}{{%s}}}}")
    return make


def red_payload(*blocks):
    *older, _ = blocks
    headers = [struct.pack("!I", (0x80 | T140) << 24 | 300 * age << 10 | len(block))
               for age, block in zip((2, 1), older)]
    return b"".join([*headers, bytes([T140]), *blocks])


def test_typed_text_leaves_as_rtp_with_redundancy(controller, connect):
    call = connect()
    call.channel.send("Grüße 👋")
    packets = [call.rtp.receive().payload for _ in range(3)]
    found = dissect(packets, "rtp", ["rtp.p_type", "rtp.marker", "rtp.block-length", "rtp.payload"],
                    ["-o", f"rtp.rfc2198_payload_type:{RED}"])
    text = "Grüße 👋".encode()
    assert [packet["rtp.p_type"] for packet in found] == [[str(RED), *[str(T140)] * 3]] * 3
    assert [packet["rtp.marker"] for packet in found] == [["1"], ["0"], ["0"]]
    assert [list(map(int, packet["rtp.block-length"])) for packet in found] == [
        [0, 0], [0, len(text)], [len(text), 0]]
    assert all(text.hex() in packet["rtp.payload"][1:] for packet in found)
    first, second, third = map(Rtp.parse, packets)
    assert (second.timestamp - first.timestamp) % 2**32 >= 300
    assert (third.sequence - first.sequence) % 2**16 == 2
    assert controller.call(call.action % ("AV", "AT{SA}")).statistics["rtp/ps"] == 3


def test_lost_text_is_recovered_from_redundancy_or_marked(controller, connect):
    call = connect()
    talker, blocks = Talker(call.rtp), [b"", b"", *(letter.encode() for letter in "aäbcdefgh")]
    for index in range(len(blocks) - 2):
        packet = talker.make(RED, red_payload(*blocks[index:index + 3]), 300)
        if index in (0, 3, 7, 8):
            call.rtp.send(bytes(packet))
    assert call.read(9) == f"aäbc{MISSING}efgh"
    assert controller.call(call.action % ("AV", "AT{SA}")).statistics["rtp/pr"] == 4


def test_text_without_redundancy_keeps_to_cps_and_is_reported_in_rtcp(gateway, connect):
    call = connect(T140, [FORMATS[0], f"a=fmtp:{T140} cps=1"])
    call.channel.send("0123456789 and more")
    first, second = (Rtp.parse(call.rtp.receive().payload) for _ in range(2))
    assert (first.type, first.payload, second.payload) == (T140, b"0123456789", b"")
    Talker(call.rtp).say(RED, red_payload(b"", b"", b"not agreed"), 300)
    Talker(call.rtp).say(T140, b"ok\xff", 300)
    assert call.read(3) == f"ok{MISSING}"
    assert gateway.metrics()["iqgate_text_discarded_total"] == 1
    report = split_rtcp(call.rtcp.receive().payload)
    assert SDES in report and (report.get(SR) or report[RR])[:4] == first.ssrc.to_bytes(4)


def test_text_waits_for_a_closed_gate_and_needs_t140_in_remote(controller, connect):
    call = connect(T140, FORMATS[:1], mode="RC")
    call.channel.send("early")
    Talker(call.rtp).say(T140, b"heard", 300)
    assert call.read(5) == "heard" and not call.rtp.socket.drain()
    controller.call(call.action % ("MF", f"M{{{stream(local_control(), number=2)}}}"))
    assert Rtp.parse(call.rtp.receive().payload).payload == b"early"
    audio = stream(remote(call.rtp.socket.endpoint), number=2)
    assert controller.refused(call.action % ("MF", f"M{{{audio}}}")).code == 449


def test_text_crosses_srtp_both_ways_and_not_without_it(connect):
    srtp = Srtp()
    call = connect(T140, FORMATS[:1], srtp=srtp)
    call.channel.send("typed")
    assert Rtp.parse(srtp.unprotect(call.rtp.receive().payload)).payload == b"typed"
    talker = Talker(call.rtp)
    talker.say(T140, b"this is in the clear", 300)
    call.rtp.send(srtp.protect(bytes(talker.make(T140, b"heard", 300))))
    assert call.read(5) == "heard"


def test_text_above_the_message_size_is_cut_between_characters(connect):
    call = connect(T140, FORMATS[:1], max_message_size=100)
    Talker(call.rtp).say(T140, "€".encode() * 40, 300)
    assert [call.channel.receive(), call.channel.receive()] == ["€" * 33, "€" * 7]
