"""Recorded speech through every pair of codecs (TS 23.334 5.13), judged by how it sounds."""

import contextlib
import itertools

import numpy
import pytest

from harness import speech, voices, webrtc
from harness.browser import Browser
from harness.calls import local, local_control, media, remote
from harness.formats import join
from harness.framings import EVS_COMPACT, OCTET_ALIGNED, SID
from harness.lab import PHONE
from harness.udp import Endpoint
from harness.voices import (AMR, AMR_EFFICIENT, AMR_WB, AMR_WB_EFFICIENT, EVS_IO,
                            EVS_IO_HEADER_FULL, G722, G729, HEADER, OPUS, PCMA, PCMU)
from harness.wait import wait_until
from harness.wireshark import dissect

CODECS = [PCMA, PCMU, G722, G729, AMR, AMR_WB_EFFICIENT, OPUS]
TRANSCODED = [*itertools.combinations(CODECS, 2), (AMR_EFFICIENT, AMR_WB), (EVS_IO, PCMA),
              (EVS_IO, OPUS), (EVS_IO_HEADER_FULL, AMR_EFFICIENT)]
REPACKED = [(AMR, AMR_EFFICIENT), (AMR_WB, AMR_WB_EFFICIENT), (EVS_IO, AMR_WB_EFFICIENT),
            (EVS_IO_HEADER_FULL, AMR_WB), (EVS_IO, EVS_IO_HEADER_FULL)]
PORTS = {"ports": [10000, 10079]}

SPEAK_IN_A_LOOP = """(async (samples, rate) => {
  const audio = new AudioContext({latencyHint: "playback"});
  const buffer = new AudioBuffer({length: samples.length, sampleRate: rate});
  buffer.copyToChannel(Float32Array.from(samples, sample => sample / 32768), 0);
  const source = new AudioBufferSourceNode(audio, {buffer, loop: true});
  const microphone = source.connect(audio.createMediaStreamDestination());
  await connection.getSenders()[0].replaceTrack(microphone.stream.getTracks()[0]);
  source.start();
})"""


def connect(calls, one, other):
    return join(calls, one.format, other.format)


def received(leg):
    return [datagram.payload for datagram in leg.rtp.socket.drain()]


def converse(gateway, calls, pairs, network=speech.clean):
    """All calls at once, in both directions. Returns what came, by the speaker and the listener."""
    sinks, scripts = {}, []
    for pair in pairs:
        ends = list(zip(pair, connect(calls, *pair)))
        for (speaker, source), (listener, sink) in (ends, ends[::-1]):
            scripts.append((source.rtp, network(speaker.schedule())))
            sinks[speaker, listener] = sink
    with voices.punctual(gateway):
        voices.speak(scripts)
    return {direction: received(sink) for direction, sink in sinks.items()}


def steps(numbers, modulus):
    return {(later - earlier) % modulus for earlier, later in itertools.pairwise(numbers)}


def assert_one_unbroken_stream(packets):
    headers = [HEADER.unpack_from(packet) for packet in packets]
    assert len({ssrc for *_, ssrc in headers}) == 1
    assert steps([number for _, _, number, _, _ in headers], 2**16) == {1}


def assert_understood(results, threshold):
    for packets in results.values():
        assert_one_unbroken_stream(packets)
    heard = voices.hear([(listener, packets) for (_, listener), packets in results.items()])
    scores = {f"{speaker.name} to {listener.name}": round(speech.likeness(samples), 2)
              for (speaker, listener), samples in zip(results, heard)}
    print(scores)
    assert {name: score for name, score in scores.items() if score < threshold} == {}


def assert_wireshark_finds_the_same_frames(results):
    """For the framings that the harness has to undo before GStreamer can listen."""
    packets = [(listener, packet) for (_, listener), came in results.items() for packet in came
               if listener.framing not in (None, OCTET_ALIGNED)]
    options = [f"-drtp.pt=={AMR_WB_EFFICIENT.payload_type},amr_wb",
               *(f"-drtp.pt=={voice.payload_type},evs" for voice in (EVS_IO, EVS_IO_HEADER_FULL)),
               "-oamr.encoding.version:RFC 3267 BW-efficient"]
    names = ["amr.wb.toc.ft", "evs.bit_rate_mode_1", "evs.packet_length", "_ws.malformed"]
    found = dissect([packet for _, packet in packets], "rtp", names, options)
    for (listener, packet), fields in zip(packets, found, strict=True):
        types = [str(frame.type) for frame in listener.frames(packet)]
        compact = {names[2]: [str(8 * len(packet[HEADER.size:]))]}
        assert fields in ({names[0]: types}, {names[1]: types}) or (
            listener.framing is EVS_COMPACT and fields == compact)


@pytest.mark.config(access=PORTS, core=PORTS, transcoding={"capacity_percent": 100})
@pytest.mark.parametrize("network, threshold", [(speech.clean, speech.THRESHOLD),
                                                (speech.lossy, speech.THRESHOLD_WITH_LOSS)],
                         ids=["clean", "lossy"])
def test_speech_survives_every_pair_of_codecs(gateway, calls, network, threshold):
    assert_understood(converse(gateway, calls, TRANSCODED, network), threshold)


@pytest.mark.config(access=PORTS, core=PORTS)
def test_speech_survives_long_packets_and_pauses(gateway, calls):
    long = [voice._replace(name=f"{voice.name}_in_fours", codec=voices.WIDE_IN_FOURS)
            for voice in (AMR_WB, AMR_WB_EFFICIENT, EVS_IO_HEADER_FULL)]
    pausing = [voice._replace(name=f"{voice.name}_with_dtx", codec=voices.WIDE_WITH_DTX)
               for voice in (AMR_WB, AMR_WB_EFFICIENT, EVS_IO)]
    results = converse(gateway, calls, [*itertools.product(long + pausing, [PCMA]),
                                        (long[0], EVS_IO), (pausing[2], AMR_WB_EFFICIENT)])
    assert_understood(results, speech.THRESHOLD)
    assert_wireshark_finds_the_same_frames(results)
    for voice in long:
        assert max(len(voice.frames(packet)) for packet in results[PCMA, voice]) == 4
    for voice in pausing:
        sent, came, noise = voice.packets(), results[PCMA, voice], results[voice, PCMA]
        for packets in (sent, came):
            assert len(packets) < 190
            assert SID[16000] in [voice.frames(packet)[0].type for packet in packets]
        types = [voice.frames(packet)[0].type for packet in came]
        assert [packet[1] >= 0x80 for packet in came[1:]] == [
            before == SID[16000] != type for before, type in itertools.pairwise(types)]
        assert steps([HEADER.unpack_from(packet)[3] for packet in noise], 2**32) == {160}


def test_redundancy_makes_up_for_every_other_packet(gateway, calls):
    def sound(voice, step):
        source, sink = connect(calls, voice, PCMA)
        return (source.rtp, speech.clean(dict(list(voice.schedule().items())[:101:step]))), sink

    scripts, sinks = zip(sound(AMR_WB, 1), sound(AMR_WB._replace(repeats=1), 1),
                         sound(AMR_WB_EFFICIENT._replace(repeats=1), 2), sound(AMR_WB, 2))
    voices.speak(scripts)
    whole, repeated, mended, concealed = (
        [sink.rtp.receive().payload[HEADER.size:] for _ in range(101)] for sink in sinks)
    assert whole == repeated == mended != concealed


def test_repacking_changes_no_bit_of_speech(gateway, calls):
    for pair in REPACKED:
        ends = list(zip(pair, connect(calls, *pair)))
        for (speaker, source), (listener, sink) in (ends, ends[::-1]):
            for sent, expected in zip(speaker.packets()[40:100], listener.packets()[40:100]):
                source.rtp.send(sent)
                assert sink.rtp.receive().payload == expected


def test_amr_pauses_while_a_law_is_idle(calls):
    source, sink = connect(calls, PCMA, AMR)
    for tick in range(20):
        source.rtp.send(PCMA.header(tick, tick) + b"\xd5" * 160)
    assert SID[8000] in (AMR.frames(sink.rtp.receive().payload)[0].type for _ in range(20))


def test_chromium_talks_in_opus_with_an_amr_wb_peer(lab, controller, gateway):
    peer = AMR_WB_EFFICIENT
    lab.access.far.ip("address flush dev eth0 to 0.0.0.0/0",
                      f"address add {lab.access.address(4, PHONE)}/24 dev eth0")
    in_the_core = webrtc.Format("audio", peer.payload_type, peer.rtpmap)
    with (contextlib.closing(Browser(lab.access.far)) as browser,
          contextlib.closing(webrtc.WebRtcCall(lab, controller, [webrtc.OPUS],
                                               [in_the_core])) as call):
        browser.prepare(["audio"])
        browser.accept(call.answer(browser.offer()))
        browser.evaluate(f"{SPEAK_IN_A_LOOP}({speech.recording().tolist()}, {speech.RATE_HZ})")
        [mirror] = call.mirrors

        def peer_has_heard_it_all():
            packets = mirror.packets[:]
            return len(packets) > 200 and (speech.likeness(voices.hear([(peer, packets)])[0])
                                           > speech.THRESHOLD_WITH_LOSS)
        wait_until(peer_has_heard_it_all, "the speech to reach the AMR-WB peer")
        echo = browser.decoded()
        assert echo["samples"] > 2 * 48000 and echo["energy"] > 0.01


def test_the_amr_wb_encoder_obeys_a_new_mode_set_and_the_peers_requests(calls):
    access, core = connect(calls, PCMA, AMR_WB)
    talk, requests = iter(PCMA.packets()), iter(AMR_WB.packets())

    def modes_after(request):
        packet = next(requests)
        core.rtp.send(packet[:HEADER.size] + bytes([request << 4]) + packet[HEADER.size + 1:])
        access.rtp.receive()
        for packet in itertools.islice(talk, 10):
            access.rtp.send(packet)
        return [AMR_WB.frames(core.rtp.receive().payload)[0].type for _ in range(10)]

    assert set(modes_after(15)) == {8}
    rules = "octet-align=1;mode-set=0,1,2;mode-change-period=2;mode-change-neighbor=1"
    core.modify(AMR_WB._replace(fmtp=rules).format.descriptor(core))
    modes = modes_after(15) + modes_after(0) + modes_after(8)
    assert modes == [2] * 10 + [1] * 2 + [0] * 8 + [1] * 2 + [2] * 8


@pytest.mark.parametrize("voice, reason", [
    (EVS_IO._replace(fmtp="br=13.2"), "evs primary needs a codec plug-in"),
    (AMR._replace(fmtp="crc=1"), "crc=1"),
], ids=["evs_primary", "amr_with_crc"])
def test_a_codec_that_we_lack_is_refused_with_the_reason(controller, calls, voice, reason):
    access = calls.add("access", 4)
    formats = {"media": voice.format.line(), "lines": voice.format.lines}
    descriptor = media(local_control("ipdc/realm=core"), local(**formats),
                       remote(Endpoint("203.0.113.7", 7000), **formats))
    error = controller.refused(f"C={access.context}{{A=ip/$/$/${{{descriptor}}}}}")
    assert error.code == 515 and reason in error.text.lower()


def test_the_gateway_does_not_start_with_a_bad_plug_in(bare_gateway, folder):
    (folder / "evs.so").write_text("not a shared object")
    bare_gateway.configure(transcoding={"plugin_dir": str(folder)})
    result = bare_gateway.run_to_end()
    assert result.returncode == 1 and "codec plug-in evs.so cannot be loaded" in result.stderr


def test_the_measure_passes_speech_that_is_late_and_drifts():
    said = speech.recording()
    stretched = numpy.concatenate([numpy.zeros(2345), said[:16000], numpy.zeros(320), said[16000:]])
    assert speech.likeness(stretched) > 0.95


def test_the_measure_fails_silence_noise_and_other_sounds():
    said = speech.recording()
    noise = numpy.random.default_rng(1).normal(size=len(said))
    loudness = numpy.repeat(said.reshape(-1, 160).std(axis=1), 160)
    for sound in (0 * said, noise * said.std(), noise * loudness, said[::-1],
                  said[:len(said) // 2]):
        assert speech.likeness(sound, level_tolerance_db=numpy.inf) < speech.THRESHOLD_WITH_LOSS
    assert speech.likeness(said / 2) == 0


def test_the_measure_fails_the_wrong_framing():
    start = HEADER.size + 2
    misread = [aligned[:start] + efficient[start:] + b"\0"
               for aligned, efficient in zip(AMR_WB.packets(), AMR_WB_EFFICIENT.packets())]
    other_law = [packet[:1] + b"\0" + packet[2:] for packet in PCMA.packets()]
    right, *wrong = voices.hear([(AMR_WB, AMR_WB.packets()), (AMR_WB, misread), (PCMU, other_law)])
    assert speech.likeness(right) > speech.THRESHOLD
    for sound in wrong:
        at_the_right_level = sound * speech.recording().std() / sound.std()
        assert speech.likeness(at_the_right_level, numpy.inf) < speech.THRESHOLD_WITH_LOSS
