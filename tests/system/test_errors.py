"""A bad command gets the profile's error code and a text that names the cause, and changes nothing.

The commands go out as raw text, so that Erlang neither refuses nor mends them.
"""

import itertools

import pytest

from harness.calls import local, local_control, media, remote, reserve, stream
from harness.media import assert_two_way
from harness.udp import Endpoint

PHONE = Endpoint("198.51.100.7", 4000)
KEY = "inline:" + "A" * 40


def control(*properties):
    return media(local_control(*properties), local())


def described(**options):
    return media(local_control(), local(**options))


# Descriptors that are wrong in Add and Modify alike: name -> (descriptors, code, cause).
BAD_DESCRIPTORS = {
    "unknown_package": (control("moon/phase=1"), 440, "moon"),
    "unknown_property": (control("gm/phase=1"), 450, "gm/phase"),
    "unknown_event": ("E=1{g/eclipse}", 451, "g/eclipse"),
    "unknown_signal": ("SG{ipnapt/wave}", 452, "ipnapt/wave"),
    "unknown_parameter": ("SG{ipnapt/latch{napt=LATCH,speed=1}}", 446, "speed"),
    "missing_parameter": ("SG{ipnapt/latch}", 457, "napt"),
    "bad_parameter": ("SG{ipnapt/latch{napt=MAYBE}}", 449, "maybe"),
    "repeated_property": (control("gm/saf=ON", "gm/saf=OFF"), 456, "gm/saf"),
    "bad_boolean": (control("gm/saf=perhaps"), 449, "perhaps"),
    "bad_mask": (control("gm/saf=ON", 'gm/sam="198.51.100.0/33"'), 449, "/33"),
    "port_too_high": (control("gm/spf=ON", "gm/spr=65536"), 449, "65536"),
    "backward_range": (control("gm/spf=ON", "gm/sprr=[5010:5000]"), 449, "5010"),
    "port_and_range": (control("gm/spf=ON", "gm/spr=5000", "gm/sprr=[5000:5010]"), 473, "sprr"),
    "bad_code_point": (control("ds/dscp=1FF"), 449, "1ff"),
    "negative_rate": (control("tman/pol=ON", "tman/sdr=-1", "tman/mbs=100"), 449, "-1"),
    "rate_too_high": (control("tman/pol=ON", "tman/pdr=99999999999"), 449, "99999999999"),
    "policing_without_a_rate": (control("tman/pol=ON"), 472, "tman/sdr"),
    "rate_without_a_burst_size": (control("tman/pol=ON", "tman/sdr=1000"), 472, "tman/mbs"),
    "foreign_address": (described(address="192.0.2.9"), 449, "192.0.2.9"),
    "tcp": (described(media="message {port} TCP/WSS/MSRP *"), 449, "tcp/wss/msrp"),
    "unknown_media": (described(media="smell {port} RTP/AVP 8"), 515, "smell"),
    "sdes": (described(media="audio {port} RTP/SAVP 8",
                       lines=[f"a=crypto:1 F8_128_HMAC_SHA1_80 {KEY}"]), 449, "crypto"),
    "dtls": (described(media="audio {port} UDP/TLS/RTP/SAVP 8", lines=["a=fingerprint:md5 $"]),
             449, "fingerprint"),
    "ice": (described(lines=["a=ice-ufrag:x"]), 474, "ice"),
    "broken_sdp": (media(local(), remote(PHONE._replace(address="198.51.100.777"))), 474, "777"),
    "remote_of_another_family": (media(local(), remote(Endpoint("2001:db8:a::7", 4000))),
                                 449, "2001:db8:a::7"),
    "no_common_codec": (media(local_control(), local(media="audio {port} RTP/AVP 3"),
                              remote(PHONE, media="audio {port} RTP/AVP 3")), 515, "GSM"),
}


class Witness:
    """A running call, and the state of the gateway, which no failed command may touch."""

    def __init__(self, controller, gateway, calls):
        self._gateway, self._peer = gateway, controller.raw()
        self._transactions = itertools.count(1)
        self.access, self.core = calls.connect()

    def _state(self):
        audit = self.access.audit("M,E")
        return self._gateway.holdings(), self._gateway.dump("streams"), audit.term

    def assert_refused(self, action, code, cause):
        before = self._state()
        error = self._peer.exchange(f"T={next(self._transactions)}{{{action}}}").error
        assert error.code == code, error
        assert cause.lower() in error.text.lower()
        assert self._state() == before
        assert_two_way(self.access.rtp, self.core.rtp)


@pytest.fixture
def witness(controller, gateway, calls):
    return Witness(controller, gateway, calls)


@pytest.mark.parametrize("case", BAD_DESCRIPTORS)
def test_a_bad_descriptor_fails_add_and_modify(witness, calls, case):
    descriptors, code, cause = BAD_DESCRIPTORS[case]
    if not descriptors.startswith("M{"):
        descriptors = f"{media(local_control(mode='IN'), local())},{descriptors}"
    context = calls.add("core", 4).context
    witness.assert_refused(f"C={context}{{A=ip/1/access/${{{descriptors}}}}}", code, cause)
    witness.assert_refused(witness.access.action("MF", descriptors), code, cause)


def test_an_unknown_context_is_411(witness):
    for command in (reserve(), f"MF={witness.access.termination}", "S=*"):
        witness.assert_refused(f"C=987654{{{command}}}", 411, "987654")


def test_an_unknown_termination_is_430(witness):
    for verb in ("MF", "S"):
        witness.assert_refused(f"C={witness.access.context}{{{verb}=ip/1/access/987654}}", 430,
                               "ip/1/access/987654")


def test_a_termination_of_another_context_is_435(witness, calls):
    other = calls.add("access", 4).termination
    witness.assert_refused(f"C={witness.access.context}{{S={other}}}", 435, other)


def test_a_wildcard_that_matches_nothing_is_431(witness):
    witness.assert_refused("C=*{S=ip/*/moon/*}", 431, "ip/*/moon/*")


def test_a_fourth_termination_is_434(witness, calls):
    context = calls.connect()[0].context
    calls.add("access", 4, context, mode="IN")
    witness.assert_refused(f"C={context}{{{reserve()}}}", 434, "3")


def test_a_seventeenth_stream_is_510(witness):
    streams = ",".join(stream(local(), number=number) for number in range(1, 18))
    witness.assert_refused(f"C=${{A=ip/1/access/${{M{{{streams}}}}}}}", 510, "16")


def test_add_with_a_concrete_id_is_501(witness):
    witness.assert_refused(f"C=${{A=ip/1/access/77{{{control()}}}}}", 501, "ip/1/access/77")


def test_move_is_501(witness):
    witness.assert_refused(witness.access.action("MV"), 501, "move")


def test_an_unknown_realm_is_449_and_makes_no_context(witness):
    witness.assert_refused(f"C=${{{reserve('moon')}}}", 449, "moon")


def test_changing_the_realm_is_501(witness):
    witness.assert_refused(witness.access.action("MF", control('ipdc/realm="core"')), 501, "realm")


@pytest.mark.config(access={"addresses": ["198.51.100.1"]})
def test_a_family_that_the_realm_lacks_is_449(witness):
    witness.assert_refused(f"C=${{{reserve('access', 6)}}}", 449, "6")


def test_a_fault_in_the_second_stream_undoes_the_first(witness):
    streams = (stream(local_control(mode="IN"), remote(PHONE)), stream(local(), number=2),
               stream(local_control("gm/saf=perhaps"), local(), number=3))
    witness.assert_refused(witness.access.action("MF", f"M{{{','.join(streams)}}}"), 449, "perhaps")


def test_a_malformed_message_gets_a_syntax_error(controller, gateway):
    peer = controller.raw()
    for body in (f"T=1{{C=${{{reserve()}", "T=2{C=${Frobnicate=ip/$/$/$}}", "T=3{C=x{S=*}}",
                 "T={C=${A=$}}", "nonsense"):
        error = peer.exchange(body).error
        assert error.code in (400, 403, 422, 442, 443) and error.text, body
    gateway.assert_empty()


def test_no_key_reaches_the_log_or_an_error_text(controller, gateway):
    error = controller.refused(f"C=${{A=ip/1/access/${{{BAD_DESCRIPTORS['sdes'][0]}}}}}")
    assert KEY not in error.text + gateway.log
