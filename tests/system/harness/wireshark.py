"""A second opinion on what is in a packet."""

import json
import tempfile

from .namespace import run


def dissect(payloads, protocol, names, options=()):
    """For each UDP payload, the named fields that Wireshark finds in it, each as a list."""
    with tempfile.NamedTemporaryFile(suffix=".pcap") as capture:
        run("text2pcap", "-u", "5001,5001", "-", capture.name,
            input="".join(f"0000 {payload.hex(' ')}\n" for payload in payloads))
        packets = run("tshark", "-r", capture.name, "-d", f"udp.port==5001,{protocol}", *options,
                      "-T", "json", *(f"-e{name}" for name in names))
    return [packet["_source"]["layers"] for packet in json.loads(packets)]
