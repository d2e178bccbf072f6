"""The network of a test, joined to nothing else.

       ue                          gateway                          core
    +------+  198.51.100.0/24  +----------------+  203.0.113.0/24  +------+
    | eth0 |-------------------| access0  core0 |------------------| eth0 |
    +------+  2001:db8:a::/64  +----------------+  2001:db8:c::/64 +------+
    hosts 7, 8, 130              hosts 1, 2                      hosts 7, 8, 130

The controller is on the gateway's loopback. No namespace forwards IP.
"""

import itertools
from ipaddress import ip_network

from .namespace import Namespace

GATEWAY, GATEWAY_SECOND = 1, 2
PHONE, NEIGHBOUR, STRANGER = 7, 8, 130  # the stranger is outside the phone's block of 128

SWITCH = {True: "on", False: "off"}
CONTROL_IPV6 = {"gateway": "2001:db8:f::1", "controller": "2001:db8:f::2"}


class Segment:
    """A veth pair from `interface` in `near` to eth0 in `far`, with both IP versions on it."""

    def __init__(self, near, interface, far, networks):
        self.near, self.interface, self.far = near, interface, far
        self.networks = {network.version: network for network in map(ip_network, networks)}

    def address(self, family, host):
        return str(self.networks[family][host])

    def socket(self, family, host=PHONE, port=0):
        return self.far.udp_socket(self.address(family, host), port)

    def address_lines(self, interface, hosts):
        return [f"address add {network[host]}/{network.prefixlen} dev {interface}"
                + " nodad" * (family == 6)
                for family, network in self.networks.items() for host in hosts]

    def route_back(self):
        """Makes the near end the far end's default router."""
        self.far.ip(*(f"route add default via {network[GATEWAY]}"
                      for network in self.networks.values()))


class Lab:
    def __init__(self, queues=1, mtu=1500, far_gro=True, checksum_offload=False):
        self._link_options = f"mtu {mtu} numtxqueues {queues} numrxqueues {queues}"
        self._far_features = ["gro", SWITCH[far_gro], "tx", SWITCH[checksum_offload]]
        self._indexes = itertools.count(10)
        self._namespaces = []
        self.gateway = self.add_namespace()
        self.gateway.ip(*(f"address add {address}/128 dev lo nodad"
                          for address in CONTROL_IPV6.values()))
        self.access = self.add_segment(self.gateway, "access0", "198.51.100.0/24",
                                       "2001:db8:a::/64")
        self.core = self.add_segment(self.gateway, "core0", "203.0.113.0/24", "2001:db8:c::/64")
        self.realms = {"access": self.access, "core": self.core}

    def close(self):
        for namespace in self._namespaces:
            namespace.close()

    def add_namespace(self):
        self._namespaces.append(Namespace())
        return self._namespaces[-1]

    def add_segment(self, near, interface, *networks):
        far = self.add_namespace()
        segment = Segment(near, interface, far, networks)
        # With equal indexes at both ends the kernel may take a second to report the carrier.
        near.ip(f"link add {interface} index {next(self._indexes)} {self._link_options} type veth"
                f" peer eth0 index {next(self._indexes)} {self._link_options} netns {far.path}",
                *segment.address_lines(interface, [GATEWAY, GATEWAY_SECOND]),
                f"link set {interface} up")
        far.ip(*segment.address_lines("eth0", [PHONE, NEIGHBOUR, STRANGER]), "link set eth0 up")
        # Only while it is up does a veth tell its peer that GRO lets it take redirects.
        far.run("ethtool", "--offload", "eth0", *self._far_features)
        near.wait_for_link(interface)
        far.wait_for_link("eth0")
        return segment

    def add_link(self, near, segment, host):
        """Puts another namespace on the segment as that IPv4 host, by a veth of its own."""
        address, interface = segment.address(4, host), segment.interface
        near.ip(f"link add {interface} index {next(self._indexes)} type veth"
                f" peer eth1 index {next(self._indexes)} netns {segment.far.path}",
                f"address add {address}/24 dev {interface}", f"link set {interface} up")
        segment.far.ip("link set eth1 up",
                       f"route add {address} dev eth1 src {segment.address(4, PHONE)}")
        segment.far.run("ethtool", "--offload", "eth1", *self._far_features)
        near.wait_for_link(interface)

    def add_router(self, segment):
        """Turns the segment's far end into a router, and returns the segment behind it."""
        behind = self.add_segment(segment.far, "eth1", "192.0.2.0/24", "2001:db8:b::/64")
        behind.route_back()
        for version in ("ipv4", "ipv6"):
            segment.far.set_sysctl(f"{version}/conf/all/forwarding", 1)
        self.gateway.ip(*(f"route add {network} via {segment.address(family, NEIGHBOUR)}"
                          for family, network in behind.networks.items()))
        return behind

    def add_nat(self, segment):
        """The same with a router that hides IPv4 hosts behind its address, and changes ports."""
        behind = self.add_segment(segment.far, "eth1", "192.0.2.0/24", "2001:db8:b::/64")
        behind.route_back()
        segment.far.set_sysctl("ipv4/conf/all/forwarding", 1)
        segment.far.run("iptables", "-t", "nat", "-A", "POSTROUTING", "-o", "eth0", "-p", "udp",
                        "-j", "SNAT", "--to-source", f"{segment.address(4, NEIGHBOUR)}:30000-30999")
        return behind
