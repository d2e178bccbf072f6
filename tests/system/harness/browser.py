"""Headless Chromium inside a namespace, as a WebRTC phone with a fake camera and microphone.

It is driven over the DevTools pipe. browser.html holds the phone; evaluate() runs anything else,
such as `connection.createDataChannel(...)`.
"""

import itertools
import json
import os
import select
import signal
import subprocess
import tempfile
from pathlib import Path

from .wait import PATIENCE_S, wait_until

PAGE = Path(__file__).with_name("browser.html")
START_S = 4 * PATIENCE_S  # the first start reads some 300 MB from disk
OPTIONS = [
    "--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-dev-shm-usage",
    "--no-sandbox",  # the tests run as root, and load only their own page
    "--no-first-run", "--no-proxy-server", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--disable-extensions", "--disable-breakpad",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 198.51.100.*",  # TCP resolves even addresses
    "--disable-features=WebRtcHideLocalIpsWithMdns,MediaRouter,DnsOverHttps",
    "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream",
    "--disable-audio-output", "--autoplay-policy=no-user-gesture-required",
]
# Chromium reads commands from descriptor 3 and writes to 4.
ON_PIPES = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh"]


class Browser:
    def __init__(self, namespace):
        self._home = tempfile.TemporaryDirectory(prefix="iqgate-browser-",
                                                 ignore_cleanup_errors=True)
        self._log_path = Path(self._home.name, "log")
        self._ids, self._unread, self._session = itertools.count(1), b"", {}
        command = namespace.command("setpriv", "--pdeathsig", "KILL", *ON_PIPES, "chromium",
                                    *OPTIONS, f"--user-data-dir={self._home.name}", PAGE.as_uri())
        environment = {"PATH": os.environ["PATH"], "HOME": self._home.name,
                       "TMPDIR": self._home.name, "DBUS_SESSION_BUS_ADDRESS": "disabled:",
                       "DBUS_SYSTEM_BUS_ADDRESS": "disabled:"}
        with self._log_path.open("w") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                             stderr=log, bufsize=0, env=environment,
                                             start_new_session=True)

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        print("Chromium's log:", *self._log_path.read_text().splitlines()[-10:], sep="\n")
        self._home.cleanup()

    def _ask(self, method, **parameters):
        request = {"id": next(self._ids), "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._next_message()).get("id") != request["id"]:
            pass
        assert "result" in message, message
        return message["result"]

    def _next_message(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], START_S)[0], "Chromium is silent"
            more = self._process.stdout.read(1 << 16)
            assert more, "Chromium ended"
            self._unread += more
        text, self._unread = self._unread.split(b"\0", 1)
        return json.loads(text)

    def _attach(self):
        def loaded_pages():
            return [target for target in self._ask("Target.getTargets")["targetInfos"]
                    if target["title"] == "A phone for the system tests"]
        [page] = wait_until(loaded_pages, "Chromium's page")
        self._session = self._ask("Target.attachToTarget", targetId=page["targetId"], flatten=True)
        wait_until(lambda: self.evaluate("document.readyState") == "complete", "the page to load")

    def evaluate(self, expression):
        """The value of some JavaScript, awaited if it is a promise."""
        if not self._session:
            self._attach()
        result = self._ask("Runtime.evaluate", expression=expression, awaitPromise=True,
                           returnByValue=True)
        assert "exceptionDetails" not in result, result["result"].get("description", result)
        return result["result"].get("value")

    def _call(self, function, *arguments):
        return self.evaluate(f"{function}(...{json.dumps(arguments)})")

    def prepare(self, kinds=("audio", "video")):
        """Makes a new peer connection, with a new certificate. The one before is left open."""
        self._call("prepare", kinds)

    def wait_for_address(self, address):
        wait_until(lambda: f" {address} " in self._call("probe"), f"Chromium to notice {address}")

    def offer(self, restart=False):
        return self._call("offer", restart)

    def answer(self, offer):
        return self._call("answer", offer)

    def accept(self, answer):
        self._call("accept", answer)

    def statistics(self, kind):
        """The entries of getStats() of one type, such as inbound-rtp or transport."""
        return [entry for entry in self._call("statistics") if entry["type"] == kind]

    def decoded(self):
        """How much has been decoded so far: samples that were not concealed, sound, and frames."""
        inbound = {entry["kind"]: entry for entry in self.statistics("inbound-rtp")}
        audio, video = inbound.get("audio", {}), inbound.get("video", {})
        return {"samples": audio.get("totalSamplesReceived", 0) - audio.get("concealedSamples", 0),
                "energy": audio.get("totalAudioEnergy", 0),
                "frames": video.get("framesDecoded", 0)}
