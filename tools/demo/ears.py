"""Listens at the media ports of SIPp parties that play a capture to each other.

The exit status is 0 only if each heard the whole capture, unchanged and in order.
"""

import argparse
import signal
import sys
from pathlib import Path

from capture import read_capture
from listener import HEADING, Listener, listen, show

SILENCE_S = 10.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture", type=Path)
    parser.add_argument("--party", nargs=3, action="append", required=True,
                        metavar=("NAME", "NAMESPACE_FILE", "ADDRESS:PORT"))
    arguments = parser.parse_args()
    speech = [packet.rtp for packet in read_capture(arguments.capture)]
    parties = [Listener(*words) for words in arguments.party]
    for party in parties:
        party.said = speech
    print(HEADING, flush=True)
    while any(len(party.heard) < len(speech) for party in parties) and listen(parties, SILENCE_S):
        show(parties, len(speech), final=False)
    show(parties, len(speech), final=True)
    return 0 if all(party.heard == speech for party in parties) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
