"""The way that the gateway has chosen for a stream, read from its maps."""

import json
import sys

from .media import assert_two_way
from .namespace import run

KINDS = ["none", "wire", "kernel", "loop", "no_neighbour", "worker"]


def lookup(gateway, name, index):
    key = index.to_bytes(4, sys.byteorder)
    return json.loads(run("bpftool", "map", "lookup", "pinned", gateway.pin_dir / name,
                          "key", *key))["value"]


def path_from(gateway, leg):
    """Where the RTP that arrives at this leg goes next."""
    [view] = (entry["value"] for entry in gateway.dump("streams")
              if entry["value"]["termination"].lower() == leg.termination)
    flow = lookup(gateway, "flows", view["rtp_flow"])
    next_hop = lookup(gateway, "next_hops", flow["rule"][flow["generation"] % 2]["next_hop"])
    path = next_hop["path"][next_hop["generation"] % 2]
    macs = {name: bytes(path[name]).hex(":") for name in ("source_mac", "destination_mac")}
    return {**path, **macs, "kind": KINDS[path["kind"]]}


def wait_for_path(gateway, leg, kind="wire", **fields):
    wanted = {"kind": kind, **fields}
    gateway.wait_until(lambda: wanted.items() <= path_from(gateway, leg).items(),
                       f"the path {wanted}")


def assert_two_way_in_xdp(gateway, one, other):
    """A stopped agent relays nothing, so what arrives was relayed by XDP alone."""
    for leg in (one, other):
        wait_for_path(gateway, leg)
    with gateway.frozen():
        assert_two_way(one.rtp, other.rtp)
