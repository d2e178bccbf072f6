"""Another party's program, run in a namespace and read through a pipe."""

import os
import subprocess


def kamailio_command(configuration, folder):
    """In a PID namespace its children end with it."""
    return ["unshare", "--pid", "--kill-child", "kamailio", "-DD", "-E", "-m", 32,
            "-f", configuration, "-Y", folder]


class PeerProgram:
    def __init__(self, namespace, *words):
        command = namespace.command("setpriv", "--pdeathsig", "KILL", *words)
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        stderr=subprocess.STDOUT, bufsize=0)
        os.set_blocking(self.process.stdout.fileno(), False)
        self._output = b""

    def close(self):
        self.process.kill()
        print(self.output.decode(errors="replace"))
        self.process.communicate()

    @property
    def output(self):
        """All that it has written so far."""
        self._output += self.process.stdout.read() or b""
        return self._output
