"""The program under test, seen only through what an operator has."""

import contextlib
import copy
import http.client
import json
import os
import signal
import subprocess
from collections import Counter
from pathlib import Path

from .namespace import run
from .wait import PATIENCE_S, wait_until

REPOSITORY = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("IQGATE_BUILD", REPOSITORY / "build"))
BPF_FILE_SYSTEM = Path("/sys/fs/bpf")
PORTS = [10000, 10039]  # few, so that reading every flow at the end of a test is quick

SAMPLE = {
    "h248": {
        "mid": "<agw1.example.net>",
        "transport": "udp",
        "listen": "127.0.0.1:2944",
        "controllers": ["127.0.0.2:2944"],
    },
    "realms": [
        {"name": "access", "interface": "access0", "ports": PORTS,
         "addresses": ["198.51.100.1", "2001:db8:a::1"]},
        {"name": "core", "interface": "core0", "ports": PORTS,
         "addresses": ["203.0.113.1", "2001:db8:c::1"], "default": True},
    ],
    "metrics": "127.0.0.1:9464",
}


class Gateway:
    def __init__(self, lab, folder):
        self.namespace = lab.gateway
        self.pin_dir = BPF_FILE_SYSTEM / "iqgate"
        self.control_socket = folder / "control"
        self.config_path = folder / "iqgate.json"
        self._log_path = folder / "iqgate.log"
        self._log_path.touch()
        self.program = BUILD / "iqgate"
        self.process = None
        self.controller = None  # the one that it is registered with
        self.config = json.loads(json.dumps(SAMPLE))
        self.configure(state_dir=str(folder / "state"), control_socket=str(self.control_socket))

    def close(self):
        if self.process:
            self.kill()
        print("Gateway log:", self.log, sep="\n")

    def configure(self, **overrides):
        """Objects are merged one level deep. A key that is a realm's name changes that realm."""
        realms = {realm["name"]: realm for realm in self.config["realms"]}
        for key, value in copy.deepcopy(overrides).items():
            if key in realms:
                realms[key].update(value)
            elif isinstance(value, dict):
                self.config.setdefault(key, {}).update(value)
            else:
                self.config[key] = value
        self.config_path.write_text(json.dumps(self.config, indent=2))

    def command(self, *arguments, wrapper=()):
        return self.namespace.command(*wrapper, self.program, "--config", self.config_path,
                                      *arguments)

    def run_to_end(self, *arguments, wrapper=()):
        return subprocess.run(self.command(*arguments, wrapper=wrapper), capture_output=True,
                              text=True, timeout=PATIENCE_S)

    def launch(self):
        """Starts the agent and waits for nothing."""
        with self._log_path.open("a") as log:
            command = self.command(wrapper=["setpriv", "--pdeathsig", "INT"])
            self.process = subprocess.Popen(command, stderr=log)

    def start(self, controller):
        """Returns the registration, once the gateway has taken the reply to it."""
        self.launch()
        return self.wait_until_registered(controller)

    def wait_until(self, condition, what):
        def alive_and_true():
            assert self.process.poll() is None, f"the agent ended:\n{self.log}"
            return condition()
        return wait_until(alive_and_true, what)

    def wait_until_registered(self, controller):
        """Takes the controller's oldest ServiceChange from its queue, and returns it."""
        self.wait_until(lambda: controller.queued("serviceChangeReq"), "the registration")
        self.wait_until(self.control_socket.exists, "the control socket")
        self.wait_until(lambda: self.status()["association"] == "registered", "the association")
        self.controller = controller
        return controller.next_request("serviceChangeReq")

    def finish(self, controller):
        """How every test ends: all is released, nothing has leaked, and the agent exits well."""
        controller.release_everything()
        self.assert_empty()
        self.stop()

    def stop(self):
        """Ends the calls and leaves nothing behind."""
        self.iqctl("shutdown")
        self.wait_for_exit()

    def terminate(self):
        """Leaves the calls running for the next agent."""
        self.process.terminate()
        self.wait_for_exit()

    def restart(self, how="kill"):
        """`how` is "kill" or "terminate". Returns the new agent's registration."""
        getattr(self, how)()
        registration = self.start(self.controller)
        self.wait_for_sockets()
        return registration

    def wait_for_sockets(self):
        """The kernel frees the last agent's AF_XDP queues a little after it has gone."""
        self.wait_until(lambda: "AF_XDP" not in str(self.interfaces()), "the AF_XDP sockets")

    def wait_for_exit(self):
        status = self.process.wait(PATIENCE_S)
        self.process = None
        assert status == 0

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None

    @contextlib.contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def iqctl(self, *arguments):
        return run(BUILD / "iqctl", "--socket", self.control_socket, *arguments)

    def query(self, *arguments):
        return json.loads(self.iqctl(*arguments, "--json"))

    def status(self):
        return self.query("status")

    def counters(self):
        return self.status()["counters"]

    def metrics(self):
        """The samples of /metrics, by name with labels."""
        connection = http.client.HTTPConnection(self.config["metrics"], timeout=PATIENCE_S)
        with contextlib.closing(connection), self.namespace.entered():
            connection.request("GET", "/metrics")
            lines = connection.getresponse().read().decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if line and not line.startswith("#"))
        return {name: float(value) for name, value in samples}

    def interfaces(self):
        return {interface["name"]: interface for interface in self.status()["interfaces"]}

    def pairs_in_use(self):
        return {realm["name"]: realm["port_pairs"] - realm["port_pairs_free"]
                for realm in self.query("realms")}

    def drops(self):
        return +Counter(self.query("drops"))

    def dump(self, name):
        """A pinned map, as bpftool prints it with the help of BTF."""
        return json.loads(run("bpftool", "map", "dump", "pinned", self.pin_dir / name))

    def flows_in_use(self):
        flows = (entry["value"] for entry in self.dump("flows"))
        return sum(flow["rule"][flow["generation"] % 2]["flags"] != 0 for flow in flows)

    @contextlib.contextmanager
    def dropping(self, **expected):
        """Waits until the block's packets were dropped for just these reasons, this often."""
        before = self.drops()
        yield
        self.wait_until(lambda: (self.drops() - before).total() >= sum(expected.values()),
                        f"the drops {expected}")
        assert self.drops() - before == Counter(expected)

    def holdings(self):
        """All that a command can take, to compare before and after."""
        status = self.status()
        return {"contexts": status["contexts"], "terminations": status["terminations"],
                "streams": len(self.dump("streams")), "flows": self.flows_in_use(),
                "pairs": sum(self.pairs_in_use().values())}

    def assert_empty(self):
        holdings = self.holdings()
        assert holdings == dict.fromkeys(holdings, 0)
