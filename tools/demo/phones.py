"""Plays a capture both ways between two phones while a stranger tries to join in.

Each party is a real UDP socket in its network namespace. The exit status is 0 only if both phones
heard exactly what the other said, and nothing else, and the stranger heard nothing.
"""

import argparse
import signal
import sys
import time
from pathlib import Path

from capture import Packet, read_capture
from listener import HEADING, Listener, listen, parse_endpoint, show

STRANGER_SENDS_EVERY = 10  # packets of the phones
LAST_PACKET_WAIT_S = 2.0


class Party(Listener):
    def __init__(self, name: str, namespace: str, own: str, gateway: str) -> None:
        super().__init__(name, namespace, own)
        self.gateway = parse_endpoint(gateway)

    def say(self, rtp: bytes) -> None:
        self.socket.sendto(rtp, self.gateway)
        self.said.append(rtp)


def play(capture: list[Packet], ue: Party, core: Party, stranger: Party) -> None:
    parties = [ue, core, stranger]
    print(HEADING, flush=True)
    started_s = time.monotonic()
    try:
        for number, packet in enumerate(capture):
            while (wait_s := started_s + packet.time_s - time.monotonic()) > 0:
                listen(parties, wait_s)
            if number % STRANGER_SENDS_EVERY == 0:
                stranger.say(packet.rtp)
            ue.say(packet.rtp)
            core.say(packet.rtp)
            show(parties, len(capture), final=False)
        deadline_s = time.monotonic() + LAST_PACKET_WAIT_S
        while min(len(ue.heard), len(core.heard)) < len(capture) and time.monotonic() < deadline_s:
            listen(parties, deadline_s - time.monotonic())
    finally:
        show(parties, len(capture), final=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture", type=Path)
    names = ("ue", "core", "stranger")
    for name in names:
        parser.add_argument(f"--{name}", nargs=3, required=True,
                            metavar=("NAMESPACE_FILE", "OWN_ADDRESS:PORT", "GATEWAY_ADDRESS:PORT"))
    arguments = parser.parse_args()
    ue, core, stranger = (Party(name, *getattr(arguments, name)) for name in names)
    play(read_capture(arguments.capture), ue, core, stranger)
    return 0 if (ue.heard, core.heard, stranger.heard) == (core.said, ue.said, []) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
