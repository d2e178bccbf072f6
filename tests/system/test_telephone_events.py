"""Digits (RFC 4733) on a converted stream: between types and clocks, and to and from tones."""

import cmath
import math
import struct

from harness.formats import AMR_WB, PCMA, PCMU, choices, join
from harness.media import relay
from harness.rtp import SID, Rtp, Talker, amr_wb, hear

END = 0x80
ROWS_HZ, COLUMNS_HZ = (697, 770, 852, 941), (1209, 1336, 1477, 1633)
SPEECH = amr_wb([(2, True, "01" * 126 + "0")])


def press(talker, payload_type, digit, step):
    """Five steps long, with its end sent three times."""
    for index, steps in enumerate((1, 2, 3, 4, 5, 5, 5)):
        payload = struct.pack("!BBH", digit, 10 | (END if steps == 5 else 0), steps * step)
        talker.say(payload_type, payload, 0, marker=index == 0)
    talker.timestamp += 5 * step


def hear_until(flow, is_last):
    packets = hear(flow, 1)
    while not is_last(packets):
        packets += hear(flow, 1)
    return packets


def hear_digit(flow, payload_type):
    def events(packets):
        return [packet for packet in packets if packet.type == payload_type]

    return events(hear_until(
        flow, lambda packets: sum(event.payload[1] >= END for event in events(packets)) == 3))


def level_of(code):
    """G.711 table 2a: mu-law."""
    code ^= 0xFF
    magnitude = ((code & 15) * 8 + 132 << (code >> 4 & 7)) - 132
    return -magnitude if code & 0x80 else magnitude


def test_a_digit_in_a_pause_keeps_its_length_at_another_clock(gateway, calls):
    access, core = join(calls, AMR_WB.with_events(100, 16000), PCMA.with_events(101, 8000))
    talker = Talker(access.rtp)
    with gateway.frozen():
        talker.say(96, amr_wb([(SID, True, "0" * 40)]), 320)
        press(talker, 100, 7, 320)
        talker.say(96, SPEECH, 320, marker=True)
    events = hear_digit(core.rtp, 101)
    assert [struct.unpack("!BBH", event.payload) for event in events] \
        == [(7, 10, 160 * steps) for steps in (1, 2, 3, 4)] + [(7, 10 | END, 800)] * 3
    assert [event.marker for event in events] == [True] + [False] * 6
    assert len({event.timestamp for event in events}) == 1
    audio, = hear(core.rtp, 1)
    assert (audio.type, audio.sequence) == (8, events[-1].sequence + 1)
    assert audio.timestamp == events[0].timestamp + 800


def test_relayed_events_are_left_alone_whatever_their_clock(gateway, calls):
    access, core = join(calls, AMR_WB.with_events(100, 16000), AMR_WB.with_events(100, 8000))
    assert choices(gateway, access) == ["relay", "relay"]
    relay(access.rtp, core.rtp, bytes(Rtp(100, 1, 320, struct.pack("!BBH", 7, 10, 1600))))


def test_a_digit_becomes_a_tone_for_a_side_without_events(calls):
    access, core = join(calls, AMR_WB.with_events(100, 16000), PCMU)
    press(Talker(access.rtp), 100, 6, 320)
    samples = [level_of(code) for packet in hear(core.rtp, 5) for code in packet.payload]

    def share(frequency_hz):
        part = sum(sample * cmath.exp(2j * math.pi * frequency_hz * index / 8000)
                   for index, sample in enumerate(samples))
        return 2 * abs(part)**2 / len(samples) / sum(sample**2 for sample in samples)

    assert [hz for hz in ROWS_HZ + COLUMNS_HZ if share(hz) > 0.45] == [770, 1477]


def test_a_tone_becomes_a_digit_for_a_side_with_events(calls):
    access, core = join(calls, PCMU, AMR_WB.with_events(100, 16000))
    tone = [4000 * sum(math.sin(2 * math.pi * hz * index / 8000) for hz in (852, 1336))
            for index in range(960)]
    levels = [level_of(code) for code in range(256)]
    codes = bytes(min(range(256), key=lambda code: abs(levels[code] - sample)) for sample in tone)
    codes = b"\xff" * 320 + codes + b"\xff" * 800
    talker = Talker(access.rtp)
    for start in range(0, len(codes), 160):
        talker.say(0, codes[start:start + 160], 160)
    events = hear_digit(core.rtp, 100)
    assert {(event.payload[0], event.timestamp) for event in events} == {(8, events[0].timestamp)}
    assert abs(int.from_bytes(events[-1].payload[2:], "big") - 1920) <= 320
