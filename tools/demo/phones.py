"""Plays a capture both ways between two phones while a stranger tries to join in.

Each party is a real UDP socket in its network namespace. The exit status is 0 only if both phones
heard exactly what the other said, and nothing else, and the stranger heard nothing.
"""

import argparse
import ctypes
import os
import select
import signal
import socket
import sys
import time
from pathlib import Path

from capture import Packet, loudness, read_capture

CLONE_NEWNET = 0x40000000
STRANGER_SENDS_EVERY = 10  # packets of the phones
LAST_PACKET_WAIT_S = 2.0
BARS = "▁▂▃▄▅▆▇█"
WAVE_COLUMNS = 40


def parse_endpoint(text: str) -> tuple[str, int]:
    address, port = text.rsplit(":", 1)
    return address, int(port)


def enter_namespace(path: str) -> None:
    with open(path) as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)


class Party:
    def __init__(self, name: str, namespace: str, own: str, gateway: str) -> None:
        enter_namespace(namespace)
        self.name, self.own = name, own
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(parse_endpoint(own))
        self.gateway = parse_endpoint(gateway)
        self.said: list[bytes] = []
        self.heard: list[bytes] = []

    def fileno(self) -> int:
        return self.socket.fileno()

    def say(self, rtp: bytes) -> None:
        self.socket.sendto(rtp, self.gateway)
        self.said.append(rtp)

    def row(self, capture_length: int) -> str:
        step = -(-capture_length // WAVE_COLUMNS)
        wave = "".join(BARS[max(map(loudness, self.heard[start:start + step]))]
                       for start in range(0, len(self.heard), step))
        return f"  {self.name:9}{self.own:21}{len(self.said):4}{len(self.heard):10}  {wave}"


def listen(parties: list[Party], timeout_s: float) -> None:
    for party in select.select(parties, [], [], max(timeout_s, 0))[0]:
        party.heard.append(party.socket.recv(2048))


def show(parties: list[Party], capture_length: int, final: bool) -> None:
    """On a terminal each table is drawn over the one before."""
    if final or sys.stdout.isatty():
        rows = "".join(party.row(capture_length) + "\n" for party in parties)
        print(rows, end="" if final else f"\033[{len(parties)}A", flush=True)


def play(capture: list[Packet], ue: Party, core: Party, stranger: Party) -> None:
    parties = [ue, core, stranger]
    print(f"  {'':30}sent  received  what was heard", flush=True)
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
