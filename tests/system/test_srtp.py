"""SDES (TS 23.334 5.11.2.1): SRTP towards the phone, and plain RTP in the core."""

import contextlib
import json
import re

import pytest

from harness.calls import LATCH, local, media, remote
from harness.lab import STRANGER
from harness.media import assert_dropped, assert_two_way, rtcp_packet
from harness.peer_program import PeerProgram
from harness.srtp import CM_80, SAVP, SUITES, Key, SecureLeg, Srtp, numbered
from harness.wait import wait_until

QUEUES, RECEIVE_FRAMES = 4, 2048
TAG_LENGTH = 10
MUX = "a=rtcp-mux"


@pytest.fixture
def connect(lab, controller, calls):
    def connect(local_line, remote_line, family=4, **options):
        access = SecureLeg(controller, calls.phone(lab.access, family), SAVP, [local_line],
                           remote_line and [remote_line], family=family, **options)
        return access, calls.add("core", 4, access.context)
    return connect


@pytest.fixture
def phone():
    return Srtp()


@pytest.fixture
def call(connect, phone):
    return connect(phone.theirs.line(), phone.ours.line())


def gstreamer_echo(leg, ours, theirs):
    """Decrypts what comes to the phone's two ports, and sends it back under the phone's key."""
    mode = "gcm" if "GCM" in ours.suite else "icm"
    cipher = f"aes-{8 * SUITES[ours.suite][0]}-{mode}"
    rtcp_tag = "null" if mode == "gcm" else "hmac-sha1-80"
    rtp_tag = "hmac-sha1-32" if ours.suite.endswith("_32") else rtcp_tag
    for kind, flow in (("rtp", leg.rtp), ("rtcp", leg.rtcp)):
        here, there = flow.socket.endpoint, flow.gateway_endpoint
        flow.socket.close()
        yield from f"""
            udpsrc address={here.address} port={here.port}
            caps=application/x-s{kind},ssrc=(uint){0x1234ABCD},srtp-key=(buffer){theirs.octets.hex()
            },srtp-cipher={cipher},srtcp-cipher={cipher},srtp-auth={rtp_tag},srtcp-auth={rtcp_tag}
            ! d{here.port}.{kind}_sink srtpdec name=d{here.port} d{here.port}.{kind}_src
            ! e{here.port}.{kind}_sink_0 srtpenc name=e{here.port} key={ours.octets.hex()}
            rtp-cipher={cipher} rtcp-cipher={cipher} rtp-auth={rtp_tag} rtcp-auth={rtcp_tag}
            e{here.port}.{kind}_src_0
            ! udpsink host={there.address} port={there.port} sync=false async=false""".split()


def test_gstreamer_exchanges_srtp_and_srtcp_in_every_suite(lab, connect):
    pipeline, cores = [], []
    for suite in SUITES:
        ours, theirs = Key(suite), Key(suite)
        access, core = connect(theirs.line(), ours.line())
        pipeline += gstreamer_echo(access, ours, theirs)
        cores.append(core)
    with contextlib.closing(PeerProgram(lab.access.far, "gst-launch-1.0", *pipeline)) as gstreamer:
        wait_until(lambda: b"PLAYING" in gstreamer.output, "GStreamer to start")
        for core in cores:
            for flow in (core.rtp, core.rtcp) * 3:
                packet = flow.send()
                assert flow.receive().payload == packet


def test_srtp_over_ipv6_becomes_rtp_over_ipv4(connect, phone):
    access, core = connect(phone.theirs.line(), phone.ours.line(), family=6)
    phone.assert_two_way(access.rtp, core.rtp)
    phone.assert_two_way(access.rtcp, core.rtcp)


def test_srtp_on_both_sides_has_four_keys(lab, controller, calls, phone):
    far = Srtp(Key("AEAD_AES_256_GCM"), Key("AEAD_AES_256_GCM"))
    access = SecureLeg(controller, calls.phone(lab.access, 4), SAVP, [phone.theirs.line()],
                       [phone.ours.line()])
    core = SecureLeg(controller, calls.phone(lab.core, 4), SAVP, [far.theirs.line()],
                     [far.ours.line()], realm="core", context=access.context)
    for near_flow, far_flow in ((access.rtp, core.rtp), (access.rtcp, core.rtcp)):
        packet = near_flow.make_packet()
        near_flow.send(phone.protect(packet))
        assert far.unprotect(far_flow.receive().payload) == packet
        far_flow.send(far.protect(packet))
        assert phone.unprotect(near_flow.receive().payload) == packet


def test_without_keys_in_the_sdp_end_to_end_srtp_stays_in_xdp(gateway, calls):
    access, core = calls.connect(line=SAVP, core={"line": SAVP})
    assert_two_way(access.rtp, core.rtp)
    assert gateway.counters()["slow_path_packets"] == 0


def test_nothing_passes_in_a_direction_whose_key_is_missing(gateway, connect, phone):
    access, core = connect("a=ptime:20", phone.ours.line())
    assert_dropped(gateway, core.rtp, access.rtp, "no_key")
    phone.assert_up(access.rtp, core.rtp)
    access.modify(media(access.local_with(phone.theirs.line()), access.remote_with()))
    assert_dropped(gateway, access.rtp, core.rtp, "no_key")
    phone.assert_down(access.rtp, core.rtp)


def test_keys_are_chosen_by_mki_and_end_with_their_lifetime(gateway, connect):
    first, second = Srtp(), Srtp()
    access, core = connect(first.theirs.line(f"|2|1:2;inline:{second.theirs.text}|2^1|2:2"),
                           first.ours.line(f"|2|1:2;inline:{second.ours.text}|2|2:2"))

    def with_mki(packet, mki):
        return packet[:-TAG_LENGTH] + bytes([0, mki]) + packet[-TAG_LENGTH:]

    for sequence, (mki, phone) in enumerate([(1, first)] * 2 + [(2, second)] * 2):
        packet = core.rtp.send(numbered(sequence))
        assert access.rtp.receive().payload == with_mki(Srtp(phone.theirs).protect(packet), mki)
        access.rtp.send(with_mki(phone.protect(packet), mki))
        assert core.rtp.receive().payload == packet
    with gateway.dropping(key_expired=2, no_key=1):
        core.rtp.send(numbered(4))
        access.rtp.send(with_mki(first.protect(numbered(4)), 1))
        access.rtp.send(with_mki(first.protect(numbered(5)), 3))


def test_forged_replayed_and_plain_packets_are_counted_and_harm_nothing(gateway, call, phone):
    access, core = call
    for near, far in ((access.rtp, core.rtp), (access.rtcp, core.rtcp)):
        sent = near.send(phone.protect(near.make_packet()))
        far.receive()
        with gateway.dropping(replayed=1):
            near.send(sent)
    with gateway.dropping(not_authentic=2):
        access.rtp.send(Srtp().protect(access.rtp.make_packet()))
        access.rtp.send()
    with gateway.dropping(malformed=1):
        access.rtp.send(sent[:1] + bytes(10))
    phone.assert_two_way(access.rtp, core.rtp)


def test_only_an_authentic_and_fresh_packet_latches(lab, gateway, call, phone):
    access, core = call
    stranger = access.rtp.through(lab.access.socket(4, STRANGER))
    moved = access.rtp.through(lab.access.socket(4))
    overheard = access.rtp.send(phone.protect(access.rtp.make_packet()))
    core.rtp.receive()
    access.modify(LATCH)
    with gateway.dropping(not_authentic=10, replayed=1):
        for _ in range(10):
            stranger.send(Srtp().protect(stranger.make_packet()))
        stranger.send(overheard)
    phone.assert_two_way(moved, core.rtp)
    assert stranger.socket.drain() == []


def exchange(phone, access, core, sequences, **options):
    for sequence in sequences:
        phone.assert_up(access.rtp, core.rtp, numbered(sequence, **options))
        phone.assert_down(access.rtp, core.rtp, numbered(sequence, **options))


def test_the_rollover_counter_outlasts_hold_and_rtcp_mux(call, phone):
    access, core = call
    exchange(phone, access, core, range(65500, 65600))
    phone.assert_two_way(access.rtcp, core.rtcp)
    access.control(mode="IN")
    access.control(mode="SR")
    exchange(phone, access, core, range(65600, 65610))
    for lines, start in (([MUX], 65610), ([], 65620)):
        access.modify(media(access.local_with(phone.theirs.line(), *lines),
                            access.remote_with(phone.ours.line(), *lines)))
        exchange(phone, access, core, range(start, start + 10))
        reports = access.rtp if lines else access.rtcp
        phone.assert_up(reports, core.rtcp, rtcp_packet())
        phone.assert_down(reports, core.rtcp)


def test_a_sequence_that_restarts_in_the_core_goes_on_for_the_phone(gateway, call, phone):
    access, core = call
    exchange(phone, access, core, range(30000, 30050))
    with gateway.dropping(replayed=1):
        core.rtp.send(numbered(100))
    for sequence in range(101, 150):
        packet = core.rtp.send(numbered(sequence))
        received = phone.unprotect(access.rtp.receive().payload)
        assert received == packet[:2] + (sequence + 29949).to_bytes(2, "big") + packet[4:]


def test_an_ssrc_keeps_its_rollover_counter_however_many_others_come(call, phone):
    access, core = call
    exchange(phone, access, core, range(65500, 65600), ssrc=1)
    exchange(phone, access, core, range(50), ssrc=2)
    exchange(phone, access, core, range(65600, 65610), ssrc=1)
    for ssrc in range(3, 1003):
        packet = core.rtp.send(numbered(7, ssrc))
        assert phone.unprotect(access.rtp.receive().payload)[4:] == packet[4:]
    exchange(phone, access, core, range(65610, 65620), ssrc=1)


def test_a_key_that_comes_back_does_not_start_again(gateway, call, phone):
    access, core = call
    other = Srtp()
    exchange(phone, access, core, range(10))
    access.modify(media(access.local_with(other.theirs.line()),
                        access.remote_with(other.ours.line())))
    exchange(other, access, core, range(10))
    access.modify(media(access.local_with(phone.theirs.line()),
                        access.remote_with(phone.ours.line())))
    with gateway.dropping(replayed=1):
        core.rtp.send(numbered(5))
    exchange(phone, access, core, range(10, 20))


@pytest.mark.lab(queues=QUEUES)
@pytest.mark.config(media={"workers": 2}, access={"ports": [10000, 10199]},
                    core={"ports": [10000, 10199]})
def test_every_queue_serves_srtp_even_after_a_flood_of_forgeries(lab, gateway, connect):
    phones = [Srtp() for _ in range(64)]
    legs = [connect(phone.theirs.line(), phone.ours.line()) for phone in phones]
    forgery, rounds = numbered(1), 10 * RECEIVE_FRAMES // (4 * len(legs))
    with gateway.dropping(not_authentic=10 * RECEIVE_FRAMES):
        for sequence in range(rounds):
            for access, _ in legs * 4:
                access.rtp.send(forgery[:2] + b"\x10\0" + forgery[4:])
            for phone, (access, core) in zip(phones[::8], legs[::8]):
                phone.assert_up(access.rtp, core.rtp, numbered(sequence))
    for phone, (access, core) in zip(phones, legs):
        exchange(phone, access, core, [rounds])
    statistics = lab.gateway.run("ethtool", "--statistics", "access0")
    assert len(re.findall(r"rx_queue_\d+_xdp_redirect: [1-9]", statistics)) == QUEUES

    # Other source ports reach other queues, and must find the same replay window there.
    sent = access.rtp.send(phone.protect(numbered(rounds + 1)))
    core.rtp.receive()
    with gateway.dropping(replayed=32):
        for _ in range(32):
            access.rtp.through(lab.access.socket(4)).send(sent)


@pytest.mark.config(log_level="debug")
def test_a_bad_crypto_line_is_refused_by_name_and_no_key_is_ever_shown(controller, gateway, call,
                                                                       phone):
    access, core = call
    key, shown = Key(), []
    for line, code, named in ((key.line()[:-4], 474, "27 octets"),
                              (key.line("|2^64"), 474, "lifetime"),
                              (key.line(" KDR=4"), 449, "KDR"),
                              (key.line().replace(CM_80, "F8_128_HMAC_SHA1_80"), 449, "F8_128")):
        error = controller.refused(access.action("MF", media(access.remote_with(line))))
        assert error.code == code and named in error.text
        shown.append(error.text)
    phone.assert_two_way(access.rtp, core.rtp)
    shown += [gateway.iqctl("contexts"), gateway.log,
              json.dumps([gateway.query("contexts"), gateway.status(), gateway.metrics()])]
    maps = "".join(gateway.namespace.run("bpftool", "-j", "map", "dump", "pinned",
                                         gateway.pin_dir / name) for name in ("streams", "flows"))
    for secret in (key, phone.ours, phone.theirs):
        assert not [text for text in shown if secret.text[:16] in text]
        assert ",".join(f'"{octet:#04x}"' for octet in secret.octets[:8]) not in maps


def test_a_key_serves_one_direction_and_one_pair_of_ports(controller, call, phone):
    access, _ = call
    moved = local(4, "$", 10038, media=SAVP, lines=[phone.theirs.line()])
    for descriptor in moved, access.remote_with(phone.theirs.line()):
        assert controller.refused(access.action("MF", media(descriptor))).code == 449
    access.modify(media(local(4, "$", 10038, media=SAVP, lines=[Key().line()])))


def test_a_leg_that_loses_its_keys_gets_no_clear_text(gateway, controller, call):
    access, core = call
    core.modify(media(local(media="- {port} - -"),
                      remote(core.rtp.socket.endpoint, media="- {port} - -")))
    access.modify(media(access.local_with(), access.remote_with()))
    assert_dropped(gateway, core.rtp, access.rtp, "no_key")
