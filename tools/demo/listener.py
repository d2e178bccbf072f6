"""A real UDP socket in a network namespace, and a table of the sound that arrives at it."""

import ctypes
import os
import select
import socket
import sys
from collections.abc import Sequence

from capture import loudness

CLONE_NEWNET = 0x40000000
HEADING = f"  {'':30}sent  received  what was heard"
BARS = "▁▂▃▄▅▆▇█"
WAVE_COLUMNS = 40


def parse_endpoint(text: str) -> tuple[str, int]:
    address, port = text.rsplit(":", 1)
    return address.strip("[]"), int(port)


def enter_namespace(path: str) -> None:
    with open(path) as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)


class Listener:
    def __init__(self, name: str, namespace: str, own: str) -> None:
        enter_namespace(namespace)
        self.name, self.own = name, own
        self.socket = socket.socket(socket.AF_INET6 if "[" in own else socket.AF_INET,
                                    socket.SOCK_DGRAM)
        self.socket.bind(parse_endpoint(own))
        self.said: list[bytes] = []
        self.heard: list[bytes] = []

    def fileno(self) -> int:
        return self.socket.fileno()

    def row(self, capture_length: int) -> str:
        step = -(-capture_length // WAVE_COLUMNS)
        wave = "".join(BARS[max(map(loudness, self.heard[start:start + step]))]
                       for start in range(0, len(self.heard), step))
        return f"  {self.name:9}{self.own:21}{len(self.said):4}{len(self.heard):10}  {wave}"


def listen(parties: Sequence[Listener], timeout_s: float) -> bool:
    """False if nothing arrived in that time."""
    ready = select.select(parties, [], [], max(timeout_s, 0))[0]
    for party in ready:
        party.heard.append(party.socket.recv(2048))
    return bool(ready)


def show(parties: Sequence[Listener], capture_length: int, final: bool) -> None:
    """On a terminal each table is drawn over the one before."""
    if final or sys.stdout.isatty():
        rows = "".join(party.row(capture_length) + "\n" for party in parties)
        print(rows, end="" if final else f"\033[{len(parties)}A", flush=True)
