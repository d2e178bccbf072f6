"""The media gap at failover, for `make bench`. docs/performance.md has the method."""

import math
import os
import select
import time

import pytest

from harness.wait import PATIENCE_S

CALLS = int(os.environ.get("IQGATE_FAILOVER_CALLS", 4000))
ROUNDS = 3
PACKET_S = 0.005
TARGET_MS = 1000


class Probe:
    """One direction of a call, and the longest time for which nothing sound came out of it."""

    def __init__(self, sender, receiver, protect=bytes, unprotect=bytes):
        self._sender, self._receiver = sender, receiver
        self._protect, self._unprotect = protect, unprotect
        self.heard_at, self.gap_s = None, 0

    def fileno(self):
        return self._receiver.socket.fileno()

    def send(self):
        self._sender.send(self._protect(self._sender.make_packet()))

    def receive(self):
        self._unprotect(self._receiver.receive().payload)
        now = time.monotonic()
        self.gap_s = max(self.gap_s, now - (self.heard_at or now))
        self.heard_at = now


def talk(probes, since):
    """Until every probe has heard something after that time."""
    while not all(probe.heard_at and probe.heard_at > since for probe in probes):
        assert time.monotonic() < since + PATIENCE_S, "media did not come back"
        for probe in probes:
            probe.send()
        due = time.monotonic() + PACKET_S
        while (rest_s := due - time.monotonic()) > 0:
            for probe in select.select(probes, [], [], rest_s)[0]:
                probe.receive()


def add_idle_calls(pair, count):
    phones = {realm: pair.calls.phone(segment, 4) for realm, segment in pair.realms.items()}
    for _ in range(count):
        pair.calls.connect(phone=phones["access"], core={"phone": phones["core"]})


@pytest.mark.parametrize("turn", range(ROUNDS))
def test_gap(pair, turn, capsys):
    ports = {"ports": [10000, 10099 + 2 * math.ceil(1.05 * CALLS)]}
    for node in pair.nodes:
        node.configure(access=ports, core=ports)
    pair.redis.start()
    active, standby = pair.start_with_keepalived()
    add_idle_calls(pair, CALLS - 2)
    access, core = pair.calls.connect()
    srtp, protected, clear = pair.connect_securely()
    kinds = {"plain": [Probe(access.rtp, core.rtp), Probe(core.rtp, access.rtp)],
             "SRTP": [Probe(protected.rtp, clear.rtp, protect=srtp.protect),
                      Probe(clear.rtp, protected.rtp, unprotect=srtp.unprotect)]}
    probes = sum(kinds.values(), [])
    pair.wait_until_copied(active, standby)
    talk(probes, time.monotonic() + 0.2)
    active.cut_off()
    talk(probes, time.monotonic() + 0.1)
    assert standby.status()["contexts"] == CALLS

    gaps = {kind: round(1000 * max(probe.gap_s for probe in both)) for kind, both in kinds.items()}
    verdict = "met" if max(gaps.values()) < TARGET_MS else "MISSED"
    with capsys.disabled():
        print(f"\nMedia gap at failover with {CALLS} calls: plain {gaps['plain']} ms, SRTP"
              f" {gaps['SRTP']} ms; target under {TARGET_MS} ms: {verdict}", end="")
