"""Two gateways with keepalived, and their Redis, in a network that is joined to nothing else.

    ue       bridge  198.51.100.0/24  --- access0 ---+----------+
    core     bridge  203.0.113.0/24   --- core0 -----|  node    |  twice: hosts 3 and 4
    control  bridge  192.0.2.0/24     --- control0 --+----------+

Host 1 of each network is the address that moves. The controller and Redis are in `control`.
"""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import time
from types import SimpleNamespace

from .calls import Calls
from .controller import Controller
from .gateway import BPF_FILE_SYSTEM, BUILD, REPOSITORY, Gateway
from .kernel import mounted
from .lab import GATEWAY, PHONE, Segment
from .namespace import Namespace, run
from .srtp import SAVP, SecureLeg, Srtp
from .wait import PATIENCE_S, wait_until

SHIPPED = REPOSITORY / "contrib" / "keepalived"
NETWORKS = {"access": ["198.51.100.0/24", "2001:db8:a::/64"],
            "core": ["203.0.113.0/24", "2001:db8:c::/64"],
            "control": ["192.0.2.0/24"]}
H248_ADDRESS, SERVER_ADDRESS = "192.0.2.1", f"192.0.2.{PHONE}"
PASSWORD = "correct horse battery"


def spawn(namespace, log_path, *command, **options):
    with log_path.open("a") as log:
        return subprocess.Popen(namespace.command("setpriv", "--pdeathsig", "TERM", *command),
                                stdout=log, stderr=log, **options)


def make_certificate(path, names):
    """Self-signed, with its key in the same file."""
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", f"/CN={path.stem}", "-addext", f"subjectAltName={names}",
        "-keyout", path, "-out", path)
    return str(path)


class Redis:
    """Keeps nothing on disk, so it always starts empty."""

    def __init__(self, namespace, folder):
        self._namespace, self._folder = namespace, folder
        self._socket = folder / "redis"
        self._process = None

    def start(self, *options):
        self._socket.unlink(missing_ok=True)
        self._process = spawn(self._namespace, self._folder / "redis.log", "redis-server",
                              "--bind", SERVER_ADDRESS, "--unixsocket", self._socket,
                              "--dir", self._folder, "--save", "", "--requirepass", PASSWORD,
                              *options)
        wait_until(self._socket.exists, "Redis")

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def ask(self, *words):
        return run("redis-cli", "-s", self._socket, "--no-auth-warning", "-a", PASSWORD,
                   "--no-raw", *words)

    @contextlib.contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)


class Node(Gateway):
    def __init__(self, pair, host, folder):
        folder.mkdir()
        super().__init__(SimpleNamespace(gateway=pair.add_namespace()), folder)
        self._pair, self._folder, self._port = pair, folder, f"node{host}"
        self._keepalived = None
        self.pin_dir = BPF_FILE_SYSTEM / self._port
        self.password_file = folder / "password"
        self.password_file.write_text(PASSWORD + "\n")
        self.configure(pin_dir=str(self.pin_dir),
                       h248={"listen": H248_ADDRESS, "controllers": [SERVER_ADDRESS]},
                       standby={"redis": SERVER_ADDRESS, "password_file": str(self.password_file)})
        for segment in pair.segments:
            self.namespace.ip(f"link add {segment.interface} index {next(pair.indexes)} type veth"
                              f" peer {self._port} index {next(pair.indexes)}"
                              f" netns {segment.far.path}",
                              *segment.address_lines(segment.interface, [host]),
                              f"link set {segment.interface} up")
            segment.far.ip(f"link set {self._port} master eth0 up")
            segment.far.run("ethtool", "--offload", self._port, "gro", "on", "tx", "off")
            self.namespace.wait_for_link(segment.interface)

    def close(self):
        if self._keepalived:
            self._keepalived.wait(PATIENCE_S)
            print("keepalived:", self.keepalived_log, sep="\n")
        super().close()

    @property
    def keepalived_log(self):
        return (self._folder / "keepalived.log").read_text()

    def context_ids(self):
        return {context["context"] for context in self.query("contexts")}

    def launch(self):
        self.control_socket.unlink(missing_ok=True)
        super().launch()

    def wait_for_start(self):
        self.wait_until(self.control_socket.exists, "the control socket")

    def start_as_standby(self):
        self.launch()
        self.wait_for_start()

    def start_keepalived(self):
        """On the files that are shipped; only two paths in the site's file differ."""
        folder = self._folder
        shutil.copytree(SHIPPED, folder, dirs_exist_ok=True)
        site = folder / "iqgate-site.conf"
        site.write_text(site.read_text().replace("/etc/keepalived", str(folder))
                        .replace("/run/iqgate", str(folder)))
        self._keepalived = spawn(
            self.namespace, folder / "keepalived.log", "keepalived", "--dont-fork", "--vrrp",
            "--log-console", "--no-syslog", "--use-file", folder / "keepalived.conf",
            "--pid", folder / "keepalived.pid", "--vrrp_pid", folder / "vrrp.pid",
            env={"PATH": f"{BUILD.resolve()}:{os.environ['PATH']}:/usr/sbin"})

    def end_keepalived(self):
        """It takes a second to go; close() waits for that."""
        if self._keepalived:
            self._keepalived.terminate()

    def take_addresses(self):
        """What keepalived would do."""
        for segment in self._pair.segments:
            self.namespace.ip(*segment.address_lines(segment.interface, [GATEWAY]))
            segment.far.ip("neighbour flush dev eth0")

    def holds_addresses(self):
        return f" {H248_ADDRESS}/" in self.namespace.run("ip", "-brief", "address")

    def drop_addresses(self):
        self.namespace.ip(*(f"address delete {network[GATEWAY]}/{network.prefixlen}"
                            f" dev {segment.interface}" for segment in self._pair.segments
                            for network in segment.networks.values()))

    def cut_off(self):
        """Its links stay up, so it notices nothing."""
        for segment in self._pair.segments:
            segment.far.ip(f"link set {self._port} nomaster")

    def reconnect(self):
        for segment in self._pair.segments:
            segment.far.ip(f"link set {self._port} master eth0")

    def set_carrier(self, segment, state):
        segment.far.ip(f"link set {self._port} {state}")

    def standby(self):
        return self.status()["standby"]

    def wait_for(self, **wanted):
        self.wait_until(lambda: wanted.items() <= self.standby().items(), wanted)


class Pair:
    def __init__(self, erlang, folder, stack):
        self._stack = stack
        stack.enter_context(mounted("bpf", BPF_FILE_SYSTEM))
        self.indexes = itertools.count(10)
        self.segments = [self._add_bridge(name) for name in NETWORKS]
        self.access, self.core, self.control = self.segments
        self.realms = {"access": self.access, "core": self.core}
        self.controller = self._own(Controller(erlang, self.control.far, SERVER_ADDRESS))
        self.calls = Calls(self, self.controller)
        self.redis = self._own(Redis(self.control.far, folder))
        self.nodes = [self._own(Node(self, host, folder / str(host))) for host in (3, 4)]
        for node in self.nodes:
            stack.callback(node.end_keepalived)

    def _own(self, thing):
        return self._stack.enter_context(contextlib.closing(thing))

    def add_namespace(self):
        return self._own(Namespace())

    def _add_bridge(self, name):
        segment = Segment(None, f"{name}0", self.add_namespace(), NETWORKS[name])
        # Its own MAC address, or it would take that of a port, and change it with the ports.
        segment.far.ip("link add eth0 address 02:00:00:00:00:07 type bridge mcast_snooping 0",
                       *segment.address_lines("eth0", [PHONE]), "link set eth0 up")
        segment.far.run("ethtool", "--offload", "eth0", "tx", "off")
        return segment

    def _start_agents(self):
        for node in self.nodes:
            node.launch()
        for node in self.nodes:
            node.wait_for_start()

    def start_by_hand(self):
        """Without keepalived. Returns the active node, registered, and the standby."""
        self._start_agents()
        self.promote(self.nodes[0])
        return self.nodes

    def start_with_keepalived(self):
        """Returns the node that won, registered, and the standby."""
        self._start_agents()
        for node in self.nodes:
            node.start_keepalived()
        self.controller.next_request("serviceChangeReq")
        active, standby = sorted(self.nodes, key=lambda node: node.standby()["role"])
        active.wait_until(lambda: active.status()["in_service"], "the registration")
        standby.wait_until(lambda: "Entering BACKUP STATE" in standby.keepalived_log, "keepalived")
        return active, standby

    def promote(self, node):
        """Returns its registration."""
        node.take_addresses()
        node.iqctl("promote")
        return node.wait_until_registered(self.controller)

    def connect_securely(self):
        """Returns the phone's SRTP, the leg that it protects, and the plain leg."""
        srtp = Srtp()
        access = SecureLeg(self.controller, self.calls.phone(self.access, 4), SAVP,
                           [srtp.theirs.line()], [srtp.ours.line()])
        return srtp, access, self.calls.add("core", 4, access.context)

    def wait_until_copied(self, active, standby):
        """Until the standby's copy is younger than this call."""
        since = time.monotonic()

        def copied():
            elapsed_ms = 1000 * (time.monotonic() - since)
            state = standby.standby()
            return (state["in_step"] and state["lag_ms"] + 5 < elapsed_ms
                    and state["term"] == active.standby()["term"])
        standby.wait_until(copied, "the standby's copy")
