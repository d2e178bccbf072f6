"""What the workers know goes on after a restart: SRTP, DTLS keys, ICE and a bridge's numbers."""

import base64
import contextlib
import functools
import itertools
import random
import struct
import threading
from pathlib import Path

import pytest
from aioice import stun

from harness.browser import Browser
from harness.calls import Calls, Leg, local, local_control, media, remote
from harness.checkpoint import LEG, checkpoint_path, rewrite
from harness.dtls import Certificate, DtlsPhone
from harness.event_loop import EventLoop
from harness.formats import AMR_WB, PCMA, PCMU, choices, dynamic, join
from harness.ice import ICE_REQUESTS, IcePhone, credentials
from harness.lab import PHONE
from harness.media import assert_dropped, assert_two_way
from harness.namespace import run
from harness.profile import notified
from harness.rtp import RR, SDES, Talker, amr_wb, hear, rtcp
from harness.srtp import CM_80, SAVP, SSRC, Key, SecureLeg, Srtp, is_rtcp, numbered
from harness.wait import wait_until
from harness.webrtc import WebRtcCall, assert_browser_decodes_more, move_phone

AUDIO = "audio {port} UDP/TLS/RTP/SAVP 8"
TAG_LENGTH = 10
LEDGER_ENTRIES = 16

pytestmark = pytest.mark.config(capacity={"max_contexts": 50}, tcp={"max_streams": 10})


class Call:
    """SRTP towards a phone, which notes the index of every packet that the gateway protects."""

    def __init__(self, access, core, srtp):
        self.access, self.core, self.srtp = access, core, srtp
        self.indexes, self._highest = set(), {}

    def _rtp_index(self, ssrc, sequence):
        """RFC 3711 3.3.1. The packet's tag then proves the rollover counter."""
        highest = self._highest.get(ssrc, sequence)
        index = highest + (sequence - highest + 2**15) % 2**16 - 2**15
        self._highest[ssrc] = max(highest, index)
        return index

    def take(self, packet):
        if is_rtcp(packet):
            end = len(packet) - (0 if "GCM" in self.srtp.theirs.suite else TAG_LENGTH)
            name = "srtcp", packet[4:8], packet[end - 4:end]
        else:
            name = "srtp", packet[8:12], self._rtp_index(packet[8:12], int.from_bytes(packet[2:4]))
        assert name not in self.indexes
        self.indexes.add(name)
        return self.srtp.unprotect(packet)

    def down(self, packet):
        """Returns it as the phone has decrypted it."""
        kind = "rtcp" if is_rtcp(packet) else "rtp"
        getattr(self.core, kind).send(packet)
        return self.take(getattr(self.access, kind).receive().payload)

    def talk(self, *sequences, ssrc=SSRC):
        for sequence in sequences:
            packet = numbered(sequence, ssrc)
            assert self.down(packet) == packet
            self.srtp.assert_up(self.access.rtp, self.core.rtp, numbered(sequence, ssrc ^ 1))

    def report(self, count=3):
        for _ in range(count):
            packet = rtcp(RR, b"")
            assert self.down(packet) == packet
            self.srtp.assert_up(self.access.rtcp, self.core.rtcp, rtcp(RR, b"", ssrc=SSRC ^ 1))


def connect_sdes(lab, controller, calls, local_line=None, suite=CM_80):
    srtp = Srtp(Key(suite), Key(suite))
    access = SecureLeg(controller, calls.phone(lab.access, 4), SAVP,
                       [local_line or srtp.theirs.line()], [srtp.ours.line()])
    return Call(access, calls.add("core", 4, access.context), srtp)


@pytest.fixture
def connect(lab, controller, calls):
    return functools.partial(connect_sdes, lab, controller, calls)


def memory_file(gateway):
    return Path(gateway.config["state_dir"], "legs")


@pytest.mark.parametrize("suite", [CM_80, "AEAD_AES_256_GCM"])
def test_sdes_resumes_wherever_the_rollover_falls(gateway, connect, suite):
    before, during, after, silent = (connect(suite=suite) for _ in range(4))
    before.talk(*range(60_000, 200_001, 10_000))
    during.talk(65_000, 65_001)
    after.talk(65_533)
    before.report()
    for sequence in range(65_002, 66_000):  # which the phone sends while nobody listens
        during.srtp.protect(numbered(sequence, SSRC ^ 1))
    assert memory_file(gateway).stat().st_mode & 0o777 == 0o600
    memory_file(gateway).chmod(0o644)

    for step, how in enumerate(["kill", "terminate"]):
        gateway.restart(how)
        assert memory_file(gateway).stat().st_mode & 0o777 == 0o600
        before.talk(200_001 + step)
        before.report()
        during.talk(66_000 + step)
        after.talk(*range(65_534 + 4 * step, 65_538 + 4 * step))
        silent.talk(40_000 + step)
        silent.report()


def test_what_passed_just_before_a_kill_does_not_pass_again(gateway, connect):
    call = connect()
    flows = (call.access.rtp, call.core.rtp), (call.access.rtcp, call.core.rtcp)
    heard = [call.srtp.protect(numbered(7)), call.srtp.protect(rtcp(RR, b""))]
    for (near, far), packet in zip(flows, heard):
        near.send(packet)
        far.receive()
    call.talk(500, ssrc=0xABCD0000)
    gateway.restart()
    with gateway.dropping(replayed=3):
        for (near, _), packet in zip(flows, heard):
            near.send(packet)
        call.core.rtp.send(numbered(500, 0xABCD0000))

    # A plain side that starts its numbers again is shifted, as without a restart.
    call.core.rtp.send(numbered(40_000, 0xABCD0000))
    packet = numbered(40_001, 0xABCD0000)
    assert call.down(packet) == packet[:2] + struct.pack("!H", 501) + packet[4:]


def test_no_index_repeats_over_kills_in_a_stream_that_repeats_its_numbers(gateway, connect):
    call, chance, done = connect(), random.Random(9), threading.Event()
    ssrcs = {SSRC, SSRC + 1, SSRC + 2}

    def flood():
        for sequence, ssrc in itertools.cycle(itertools.product(range(65_500, 65_600), ssrcs)):
            call.core.rtp.send(numbered(sequence, ssrc))
            call.core.rtcp.send(rtcp(RR, b"", ssrc=ssrc))
            if done.wait(0.0005):
                return

    def take_more(count):
        for flow in (call.access.rtp, call.access.rtcp):
            for datagram in flow.socket.drain() + [flow.receive() for _ in range(count)]:
                call.take(datagram.payload)

    flooder = threading.Thread(target=flood)
    flooder.start()
    try:
        for _ in range(5):
            take_more(chance.randrange(20, 200))
            gateway.restart()
        take_more(100)
    finally:
        done.set()
        flooder.join()
    assert {int.from_bytes(ssrc) for _, ssrc, _ in call.indexes} == ssrcs


def test_a_spent_key_stays_spent(gateway, connect):
    first, second = Key(), Key()
    call = connect(local_line=first.line("|3|1:1") + f";inline:{second.text}|2:1")

    def mki_of(sequence):
        call.core.rtp.send(numbered(sequence))
        return call.access.rtp.receive().payload[-TAG_LENGTH - 1]
    assert [mki_of(1), mki_of(2)] == [1, 1]
    gateway.restart()
    assert [mki_of(3), mki_of(4)] == [1, 2]


@pytest.mark.parametrize("cause", ["the memory is gone", "too many sources"])
def test_a_leg_that_cannot_know_its_indexes_sends_under_new_ssrcs(gateway, connect, cause):
    call = connect()
    call.talk(60_000, 70_000)
    call.report()
    if cause == "too many sources":
        for ssrc in range(LEDGER_ENTRIES):
            call.down(numbered(1, ssrc))
    else:
        memory_file(gateway).unlink()
    gateway.restart()

    packet = numbered(70_000)
    heard = call.down(packet)
    alias = heard[8:12]
    assert alias != packet[8:12] and heard == packet[:8] + alias + packet[12:]
    compound = rtcp(RR, b"") + rtcp(SDES, b"\1\1x\0", count=1)
    assert call.down(compound) == compound.replace(packet[8:12], alias)
    about_it = rtcp(RR, alias + bytes(20), count=1, ssrc=SSRC ^ 1)
    call.access.rtcp.send(call.srtp.protect(about_it))
    assert call.core.rtcp.receive().payload == about_it.replace(alias, packet[8:12])

    for sequence in (70_001, 70_002):  # a rollover counter that was not saved costs one packet
        sent = numbered(sequence, SSRC ^ 1)
        call.access.rtp.send(call.srtp.protect(sent))
    assert sent in (call.core.rtp.receive().payload for _ in range(2))

    gateway.restart()
    assert call.down(numbered(70_001))[8:12] == alias


def test_a_checkpoint_that_is_put_back_does_not_take_a_later_calls_memory(gateway, controller,
                                                                          connect):
    first, path = connect(), checkpoint_path(gateway)
    first.report()
    gateway.kill()
    aside = path.rename(path.with_name("aside"))
    gateway.start(controller)
    later = connect()
    assert (later.access.context, later.access.local.endpoint) == (first.access.context,
                                                                   first.access.local.endpoint)
    gateway.kill()
    aside.rename(path)
    gateway.start(controller)
    first.down(rtcp(RR, b""))


def test_a_full_state_dir_costs_no_call(lab, idle_gateway, controller, request):
    folder = Path(idle_gateway.config["state_dir"])
    folder.mkdir(exist_ok=True)
    run("mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", folder)
    request.addfinalizer(lambda: run("umount", "--lazy", folder))
    idle_gateway.start(controller)
    with pytest.raises(OSError):
        (folder / "ballast").write_bytes(bytes(1 << 17))
    calls = Calls(lab, controller)
    for _ in range(10):  # beyond the pages that the checkpoint gives up
        connect_sdes(lab, controller, calls).talk(1, 2)
    assert "no room for" in idle_gateway.log and not memory_file(idle_gateway).exists()
    idle_gateway.finish(controller)


@pytest.fixture
def dtls(lab, controller, calls, tmp_path):
    """Makes a call whose Remote names an OpenSSL phone, and any number of such phones."""
    certificate = Certificate(tmp_path)

    def connect(rtcp=False):
        access = SecureLeg(controller, calls.phone(lab.access, 4), AUDIO,
                           ["a=fingerprint:sha-256 $"], [certificate.line], rtcp=rtcp,
                           descriptors="E=1{g/cause,tlsbsc/BNCChange}")
        return access, calls.add("core", 4, access.context, rtcp=rtcp)

    def shake_hands(access, is_client=True, flow=None, **options):
        phone = DtlsPhone(lab.access.far, flow or access.rtp, certificate, is_client=is_client,
                          **options)
        with contextlib.closing(phone):
            if not is_client:
                access.modify("SG{tlsbsc/EstBNC}")
            srtp = phone.srtp()
            if not flow:
                assert notified(controller).events["tlsbsc/bncchange"]["type"] == "est"
            assert phone.gateway_fingerprint() in access.local.lines
        return srtp
    return connect, shake_hands


def test_dtls_keys_and_the_certificate_outlive_the_agent(gateway, dtls):
    connect, shake_hands = dtls
    secured = []
    for is_client in (True, False):
        access, core = connect()
        secured.append(Call(access, core, shake_hands(access, is_client)))
        secured[-1].talk(60_000, 65_535)
    ringing = connect()

    for step, how in enumerate(["kill", "terminate"]):
        gateway.restart(how)
        for call in secured:
            assert not call.access.rtp.socket.drain(), "neither close_notify nor a new hello"
            call.talk(65_536 + step)
    Call(*ringing, shake_hands(ringing[0])).talk(1)
    Call(secured[0].access, secured[0].core, shake_hands(secured[0].access)).talk(1)

    key = secured[1].srtp.theirs.octets
    assert key in memory_file(gateway).read_bytes()
    assert not any(text in gateway.log for text in (key.hex(), base64.b64encode(key).decode()))
    gateway.controller.release_everything()
    wait_until(lambda: key not in memory_file(gateway).read_bytes(), "the key to be wiped")


def test_dtls_keys_resume_from_the_checkpoint_alone(gateway, dtls):
    connect, shake_hands = dtls
    access, core = connect()
    call = Call(access, core, shake_hands(access))
    call.down(numbered(1))
    gateway.status()  # the loop has turned, and so committed
    memory_file(gateway).unlink()
    gateway.restart()
    packet = numbered(1)
    assert call.down(packet)[12:] == packet[12:]
    call.srtp.assert_up(access.rtp, core.rtp)


def test_rtcp_resumes_on_its_own_association_even_if_that_came_first(gateway, dtls):
    connect, shake_hands = dtls
    access, core = connect(rtcp=True)
    reports = Call(access, core, shake_hands(access, flow=access.rtcp))
    reports.report()
    gateway.status()
    gateway.restart()
    assert "did not outlast" not in gateway.log
    speech = Call(access, core, shake_hands(access, profile="SRTP_AEAD_AES_128_GCM"))
    speech.talk(65_535)
    reports.report()
    gateway.restart()
    speech.talk(65_536)
    reports.report()


def test_lost_dtls_keys_are_a_released_bearer(gateway, controller, dtls):
    connect, shake_hands = dtls
    access, core = connect()
    shake_hands(access)
    gateway.kill()
    memory_file(gateway).unlink()
    rewrite(checkpoint_path(gateway), lambda kind, _, content: None if kind == LEG else content)
    gateway.start(controller)
    events = notified(controller).events | notified(controller).events
    assert events["tlsbsc/bncchange"]["type"] == "rel"
    assert events["g/cause"]["generalcause"] == "ft"
    assert_dropped(gateway, core.rtp, access.rtp, "no_key")
    call = Call(access, core, shake_hands(access))
    packet = numbered(1)
    assert call.down(packet)[12:] == packet[12:]


@pytest.mark.config(ice={"mode": "full", "consent_timeout_s": 2})
def test_ice_keeps_its_pair_answers_checks_and_tests_consent(lab, gateway, controller, calls):
    with contextlib.closing(EventLoop(lab.access.far)) as loop, \
            contextlib.closing(IcePhone(loop, lab.access.address(4, PHONE), False)) as phone:
        descriptor = media(local_control("ipdc/realm=access", "mgastuns/astuns=ON", rtcp=False),
                           local(lines=ICE_REQUESTS), remote(phone.endpoint, lines=phone.lines))
        access = Leg(controller, controller.call(
            f"C=${{A=ip/$/$/${{{descriptor},E=1{{ostuncc/ccr,stnconfres/confail}},"
            "SG{ostuncc/scc{cntrl=controlling},stnconfres/contest{tstint=100}}}}"), phone)
        core = calls.add("core", 4, access.context, rtcp=False)
        phone.connect(access.local)
        assert set(notified(controller).events) == {"ostuncc/ccr"}

        gateway.restart()
        socket = phone.sockets[0]
        socket.stun_received.clear()
        assert_two_way(access.rtp, core.rtp)
        wait_until(lambda: sum(message.message_class == stun.Class.REQUEST
                               for message in socket.stun_received) >= 3, "consent checks")
        ufrag, password = credentials(access.local.lines)
        request = stun.Message(stun.Method.BINDING, stun.Class.REQUEST)
        request.attributes.update({"USERNAME": f"{ufrag}:{phone.agent.local_username}",
                                   "PRIORITY": 1, "ICE-CONTROLLED": 1})
        request.add_message_integrity(password.encode())
        socket.send(bytes(request), access.local.endpoint)
        wait_until(lambda: (request.transaction_id, stun.Class.RESPONSE) in [
            (message.transaction_id, message.message_class) for message in socket.stun_received],
            "the answer to a check")

        socket.loses = lambda way: True
        assert set(notified(controller).events) == {"stnconfres/confail"}
        gateway.restart()
        assert_dropped(gateway, core.rtp, access.rtp, "no_consent")


def test_chromium_hears_and_sees_on_after_a_kill(lab, gateway, controller):
    move_phone(lab, PHONE)
    with contextlib.closing(Browser(lab.access.far)) as browser, \
            contextlib.closing(WebRtcCall(lab, controller)) as call:
        browser.prepare()
        browser.accept(call.answer(browser.offer(), setup="active"))
        assert_browser_decodes_more(browser)
        gateway.restart()
        assert_browser_decodes_more(browser)
        assert {entry["dtlsState"] for entry in browser.statistics("transport")} == {"connected"}


def test_converted_media_keeps_its_ssrc_and_counts_on(gateway, calls):
    frame = amr_wb([(2, True, "1" * 253)])
    cases = [(AMR_WB, PCMU, "transcode", frame, 320, 160),
             (PCMA, AMR_WB, "transcode", None, 160, 320),
             (AMR_WB, dynamic(97, "AMR-WB/16000"), "repack", frame, 320, 320)]
    ends = [join(calls, near, far) for near, far, *_ in cases]
    talkers, heard = [Talker(access.rtp) for access, _ in ends], [[] for _ in cases]

    def talk():
        for (near, _, _, payload, ticks, _), talker, (_, core), packets in zip(cases, talkers,
                                                                               ends, heard):
            for _ in range(4):
                talker.say(8 if near is PCMA else 96, payload or random.randbytes(160),
                           ticks)
                packets += hear(core.rtp, 1)

    talk()
    for talker in talkers:  # from here on the gateway's numbers are not the sender's
        talker.ssrc, talker.sequence, talker.timestamp = 7, 100, 0
    talk()
    gateway.restart()
    talk()
    for (_, _, choice, _, _, step), (access, _), packets in zip(cases, ends, heard):
        assert choices(gateway, access)[0] == choice
        assert {packet.ssrc for packet in packets} == {SSRC}
        assert [packet.sequence for packet in packets] == list(range(1000, 1012))
        assert {b.timestamp - a.timestamp for a, b in itertools.pairwise(packets[4:])} == {step}


def test_converted_media_goes_on_from_a_stale_copy(gateway, controller, calls):
    access, core = join(calls, PCMA, PCMU)
    talker = Talker(access.rtp)

    def talk():
        talker.say(8, random.randbytes(160), 160)
        return hear(core.rtp, 1)[0]

    talk()
    talker.ssrc, talker.sequence, talker.timestamp = 7, 100, 0
    talk()
    gateway.restart("terminate")
    last = [talk() for _ in range(2)][-1]
    memory_file(gateway).unlink()
    gateway.restart()
    resumed = talk()
    assert resumed.ssrc == last.ssrc and 0 < resumed.sequence - last.sequence <= 2500
    assert resumed.timestamp - last.timestamp == 160
