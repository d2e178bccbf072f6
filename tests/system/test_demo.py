"""The demo succeeds only if media arrives, and leaves nothing behind however it ends."""

import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

from harness.gateway import BUILD, REPOSITORY
from harness.wait import PATIENCE_S

SPEECH_PACKETS, STRANGER_PACKETS = 236, 24


def traces():
    """What the demo would leave on the host if it were careless."""
    return (Path("/proc/thread-self/mounts").read_text(), Path("/run/iqgate").exists(),
            Path("/run/netns/ue").exists(), Path("/sys/class/net/access0").exists())


def group_is_alive(group):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, 0)
        return True
    return False


@contextlib.contextmanager
def running_demo(script="demo.sh"):
    before = traces()
    # Tests that run as a shell's background job inherit an ignored SIGINT.
    command = ["env", "--default-signal=INT", REPOSITORY / "tools/demo" / script, BUILD]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          start_new_session=True) as demo:
        try:
            yield demo
            assert not group_is_alive(demo.pid)
        finally:
            if group_is_alive(demo.pid):
                os.killpg(demo.pid, signal.SIGKILL)
    assert traces() == before


def wait_for_speech(demo):
    assert any("what was heard" in line for line in demo.stdout)


def output_of(demo):
    return demo.communicate(timeout=2 * PATIENCE_S)[0]


def test_the_demo_relays_speech_and_filters_the_stranger():
    with running_demo() as demo:
        output = output_of(demo)
    assert demo.returncode == 0, output
    for shown in ("ServiceChange", "Add", '"realm": "access"', "Subtract", "access0.*native",
                  rf"ue +\S+ +{SPEECH_PACKETS} +{SPEECH_PACKETS}",
                  rf"core +\S+ +{SPEECH_PACKETS} +{SPEECH_PACKETS}",
                  rf"stranger +\S+ +{STRANGER_PACKETS} +0",
                  rf"source_filtered +{STRANGER_PACKETS}"):
        assert re.search(shown, output), output


def test_the_sip_demo_relays_speech_between_ipv6_and_ipv4():
    with running_demo("demo-sip.sh") as demo:
        output = output_of(demo)
    assert demo.returncode == 0, output
    for shown in ("c=IN IP6 2001:db8:a::7 +c=IN IP4 203.0.113.1",
                  rf"ue +\S+ +{SPEECH_PACKETS} +{SPEECH_PACKETS}",
                  rf"core +\S+ +{SPEECH_PACKETS} +{SPEECH_PACKETS}"):
        assert re.search(shown, output), output


def test_the_demo_fails_if_media_does_not_arrive():
    with running_demo() as demo:
        wait_for_speech(demo)
        subprocess.run(["nsenter", f"--target={demo.pid}", "--net", "ip", "link", "set", "core0",
                        "down"], check=True)
        output = output_of(demo)
    assert demo.returncode == 1 and "did not hear" in output


def test_the_demo_cleans_up_on_ctrl_c():
    with running_demo() as demo:
        wait_for_speech(demo)
        os.killpg(demo.pid, signal.SIGINT)
        output = output_of(demo)
    assert demo.returncode == 130
    assert "The lab is gone" in output and "Traceback" not in output
