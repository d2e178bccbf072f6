"""What an operator sees: iqctl, and the metrics."""

import subprocess

from harness.calls import media, local_control
from harness.gateway import BUILD
from harness.media import assert_dropped, relay


def iqctl(socket, *arguments):
    return subprocess.run([BUILD / "iqctl", "--socket", socket, *arguments], capture_output=True,
                          text=True, timeout=30)


def test_a_call_shows_in_iqctl_and_in_the_metrics(gateway, calls):
    access, core = calls.connect(properties="gm/saf=ON,ds/dscp=2E")
    for _ in range(3):
        relay(access.rtp, core.rtp)
    access.control(mode="IN")
    assert_dropped(gateway, access.rtp, core.rtp, "gate_closed")

    shown = gateway.query("context", str(access.context))
    near, far = (termination["streams"][0] for termination in shown["terminations"])
    assert (near["mode"], near["packets_received"], far["packets_sent"]) == ("Inactive", 4, 3)
    assert access.termination in gateway.iqctl("contexts")
    assert gateway.iqctl("realms").splitlines()[1].split()[:4] == ["access", "yes", "40", "39"]

    metrics = gateway.metrics()
    assert metrics["iqgate_contexts"] == 1
    assert metrics['iqgate_drops_total{reason="gate_closed"}'] == 1
    assert metrics['iqgate_port_pairs_free{realm="core"}'] == 39


def test_a_long_list_of_contexts_is_whole(gateway, controller):
    action = f"C=${{A=${{{media(local_control())}}}}}"
    made = [context for _ in range(5) for context in
            controller.call(",".join([action] * 50)).contexts]
    assert [shown["context"] for shown in gateway.query("contexts")] == list(map(int, made))


def test_iqctl_says_what_went_wrong(gateway, folder):
    for arguments, words in [(["context", "77"], "no context 77"), (["dance"], "unknown command"),
                             (["restore"], "service")]:
        result = iqctl(gateway.control_socket, *arguments)
        assert result.returncode == 1 and words in result.stderr
    result = iqctl(folder / "nothing", "status")
    assert result.returncode == 1 and "cannot reach" in result.stderr


def test_a_service_change_outside_the_profile_is_refused(gateway, controller, calls):
    calls.connect()
    for parameter in "DL=30", "AD=2950":
        order = f'C=-{{SC=ROOT{{SV{{MT=FO,RE="905 Out of service",{parameter}}}}}}}'
        assert controller.refused(order).code == 446
    assert gateway.status()["contexts"] == 1
