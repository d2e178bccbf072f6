"""Starting and stopping: a fault gives one clear message and a non-zero exit status."""

import subprocess

import pytest

from harness.calls import Calls
from harness.gateway import BUILD
from harness.media import assert_two_way

WITHOUT_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]

# name -> (changes to the configuration, what the message must name)
BAD_CONFIGURATIONS = {
    "unknown_key": ({"colour": "blue"}, ["colour"]),
    "wrong_type": ({"realms": "all"}, ["realms"]),
    "no_controller": ({"h248": {"controllers": []}}, ["controllers"]),
    "bad_listen_address": ({"h248": {"listen": "127.0.0.1:99999"}}, ["listen", "99999"]),
    "bad_address": ({"core": {"addresses": ["203.0.113.256"]}},
                    ["realms[1].addresses[0]", "203.0.113.256"]),
    "backward_ports": ({"access": {"ports": [20000, 10001]}}, ["realms[0].ports"]),
    "two_default_realms": ({"access": {"default": True}}, ["default"]),
    "missing_interface": ({"core": {"interface": "core9"}}, ["core9"]),
    "address_not_on_the_interface": ({"core": {"addresses": ["203.0.113.9"]}},
                                     ["203.0.113.9", "core0", "advertise"]),
}


def assert_one_complaint(done, *named):
    assert done.returncode > 0
    [message] = done.stderr.splitlines()
    assert all(word in message for word in named), message


def assert_host_untouched(lab, gateway):
    assert not any("xdp" in lab.gateway.link(name) for name in ("access0", "core0"))
    assert not list(gateway.pin_dir.glob("*"))


@pytest.mark.parametrize("case", BAD_CONFIGURATIONS)
def test_a_bad_configuration_is_named_by_check_and_at_start(lab, bare_gateway, case):
    changes, named = BAD_CONFIGURATIONS[case]
    bare_gateway.configure(**changes)
    for arguments in (["--check"], []):
        assert_one_complaint(bare_gateway.run_to_end(*arguments), *named)
    assert_host_untouched(lab, bare_gateway)


def test_broken_json_is_named_with_its_line(bare_gateway):
    bare_gateway.config_path.write_text('{\n"h248": {\n"mid" 7\n')
    assert_one_complaint(bare_gateway.run_to_end(), "3")


def test_a_missing_file_is_named(bare_gateway):
    bare_gateway.config_path.unlink()
    assert_one_complaint(bare_gateway.run_to_end(), str(bare_gateway.config_path), "No such file")


def test_missing_privileges_give_one_clear_message(lab, bare_gateway):
    for arguments in (["--check"], []):
        assert_one_complaint(bare_gateway.run_to_end(*arguments, wrapper=WITHOUT_CAPABILITIES),
                             "CAP_")
    assert_host_untouched(lab, bare_gateway)


def test_check_accepts_a_good_file_and_changes_nothing(lab, controller, bare_gateway):
    assert bare_gateway.run_to_end("--check").returncode == 0
    assert_host_untouched(lab, bare_gateway)
    assert controller.received == []


def test_a_taken_control_port_is_named(lab, bare_gateway):
    lab.gateway.udp_socket("127.0.0.1", 2944)
    done = bare_gateway.run_to_end()
    assert done.returncode > 0 and "127.0.0.1:2944" in done.stderr.splitlines()[-1]
    assert_host_untouched(lab, bare_gateway)


def test_a_second_agent_is_refused_and_the_first_carries_on(gateway, calls):
    access, core = calls.connect()
    assert gateway.run_to_end().returncode > 0
    assert_two_way(access.rtp, core.rtp)
    assert gateway.holdings()["streams"] == 2


def test_the_agent_mounts_a_bpf_file_system_if_pin_dir_is_on_none(controller, bare_gateway, folder):
    bare_gateway.pin_dir = folder / "pins"
    bare_gateway.configure(pin_dir=str(bare_gateway.pin_dir))
    try:
        bare_gateway.start(controller)
        bare_gateway.restart("terminate")
        assert bare_gateway.pin_dir.is_mount() and "adopting" in bare_gateway.log
        bare_gateway.finish(controller)
        assert not bare_gateway.pin_dir.exists()
    finally:
        subprocess.run(["umount", "--lazy", "--quiet", bare_gateway.pin_dir])


@pytest.mark.config(access={"ports": [10000, 59999]}, core={"ports": [10000, 59999]})
def test_full_sized_port_ranges_work(lab, controller, bare_gateway):
    bare_gateway.start(controller)
    access, core = Calls(lab, controller).connect()
    assert_two_way(access.rtp, core.rtp)
    assert [realm["port_pairs"] for realm in bare_gateway.query("realms")] == [50000, 50000]
    controller.release_everything()
    assert bare_gateway.pairs_in_use() == {"access": 0, "core": 0}
    assert bare_gateway.dump("streams") == []
    bare_gateway.stop()


def test_shutdown_tells_the_controller_and_detaches(lab, controller, gateway, calls):
    calls.connect()
    gateway.stop()
    assert controller.next_request("serviceChangeReq").services["serviceChangeMethod"] == "forced"
    assert not any("xdp" in lab.gateway.link(name) for name in ("access0", "core0"))


def test_a_start_without_a_checkpoint_begins_empty(controller, gateway, calls, folder):
    calls.connect()
    gateway.kill()
    (folder / "state" / "checkpoint").unlink()
    gateway.start(controller)
    gateway.assert_empty()
    access, core = calls.connect()
    assert_two_way(access.rtp, core.rtp)


def test_iqctl_names_a_socket_that_nobody_listens_on(folder):
    done = subprocess.run([BUILD / "iqctl", "--socket", folder / "absent", "status"],
                          capture_output=True, text=True)
    assert_one_complaint(done, str(folder / "absent"))
