"""An SRTP phone on the stock libsrtp, and calls that are protected towards it."""

import base64
import os
import struct

from pylibsrtp import Policy, Session

from .calls import Leg, joined, local, local_control, media, remote

SAVP = "audio {port} RTP/SAVP 8"
CM_80 = "AES_CM_128_HMAC_SHA1_80"
SSRC = 0x1234ABCD

# The octets of key and salt, and the profile of DTLS-SRTP if there is one.
SUITES = {
    CM_80: (16, 14, Policy.SRTP_PROFILE_AES128_CM_SHA1_80),
    "AES_CM_128_HMAC_SHA1_32": (16, 14, Policy.SRTP_PROFILE_AES128_CM_SHA1_32),
    "AES_256_CM_HMAC_SHA1_80": (32, 14, None),
    "AES_256_CM_HMAC_SHA1_32": (32, 14, None),
    "AEAD_AES_128_GCM": (16, 12, Policy.SRTP_PROFILE_AEAD_AES_128_GCM),
    "AEAD_AES_256_GCM": (32, 12, Policy.SRTP_PROFILE_AEAD_AES_256_GCM),
}


def numbered(sequence, ssrc=SSRC):
    """An RTP packet with a payload of its own."""
    header = struct.pack("!BBHII", 0x80, 8, sequence & 0xFFFF, 160 * sequence, ssrc)
    return header + os.urandom(160)


class Key:
    def __init__(self, suite=CM_80, octets=None):
        self.suite = suite
        self.octets = octets or os.urandom(sum(SUITES[suite][:2]))
        self.text = base64.b64encode(self.octets).decode()

    def line(self, rest=""):
        return f"a=crypto:1 {self.suite} inline:{self.text}{rest}"

    def session(self, direction):
        return Session(Policy(key=self.octets, ssrc_type=direction,
                              srtp_profile=SUITES[self.suite][2]))


class Srtp:
    """The phone's two contexts. `ours` is the phone's key, and `theirs` the gateway's."""

    def __init__(self, ours=None, theirs=None):
        self.ours, self.theirs = ours or Key(), theirs or Key()
        self._sending = self.ours.session(Policy.SSRC_ANY_OUTBOUND)
        self._receiving = self.theirs.session(Policy.SSRC_ANY_INBOUND)

    def protect(self, packet):
        return (self._sending.protect_rtcp if is_rtcp(packet) else self._sending.protect)(packet)

    def unprotect(self, packet):
        session = self._receiving
        return (session.unprotect_rtcp if is_rtcp(packet) else session.unprotect)(packet)

    def assert_up(self, protected, plain, packet=None):
        packet = packet or protected.make_packet()
        protected.send(self.protect(packet))
        assert plain.receive().payload == packet

    def assert_down(self, protected, plain, packet=None):
        packet = plain.send(packet)
        assert self.unprotect(protected.receive().payload) == packet

    def assert_two_way(self, protected, plain):
        self.assert_up(protected, plain)
        self.assert_down(protected, plain)


def is_rtcp(packet):
    return 192 <= packet[1] <= 223


class SecureLeg(Leg):
    """A termination whose Local and Remote have different attributes."""

    def __init__(self, controller, phone, line, local_lines, remote_lines, *, realm="access",
                 context="$", descriptors="", rtcp=True, family=4):
        self._line = line
        control = local_control(f'ipdc/realm="{realm}"', rtcp=rtcp)
        far = remote_lines and remote(phone.rtp.endpoint, media=line, lines=remote_lines)
        descriptor = media(control, local(family, media=line, lines=local_lines), far)
        action = f"C={context}{{A=ip/$/$/${{{joined(descriptor, descriptors)}}}}}"
        super().__init__(controller, controller.call(action), phone)

    def local_with(self, *lines):
        return local(4, *self.local.endpoint, media=self._line, lines=lines)

    def remote_with(self, *lines, endpoint=None):
        return remote(endpoint or self.rtp.socket.endpoint, media=self._line, lines=lines)
