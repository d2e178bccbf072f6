"""The checkpoint as a file: torn, damaged, too new, too large, and on a full disk."""

import errno
import os
import stat

import pytest

from harness import checkpoint, kernel
from harness.association import REGISTER, RESTORATION, procedure
from harness.calls import Calls
from harness.checkpoint import checkpoint_path, groups, rewrite, with_head
from harness.media import assert_two_way


def flipped(content, offset):
    return content[:offset] + bytes([content[offset] ^ 1]) + content[offset:][1:]


def test_a_command_and_its_reply_are_one_group_in_a_private_file(calls, gateway):
    path = checkpoint_path(gateway)
    leg = calls.add("access", 4)
    last = {kind: (key, content) for kind, key, content in list(groups(path.read_bytes()))[-1]}
    assert last[checkpoint.CONTEXT][0] == leg.context
    assert leg.termination.encode() in last[checkpoint.REPLY][1]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    gateway.stop()
    assert not path.exists()


@pytest.mark.parametrize("kept", [5, 100], ids=["in_its_head", "in_its_records"])
def test_a_torn_last_record_is_dropped(controller, calls, gateway, kept):
    path = checkpoint_path(gateway)
    access, core = calls.connect()
    whole = path.stat().st_size
    calls.add("access", 4)
    gateway.kill()
    os.truncate(path, whole + kept)
    assert procedure(gateway.start(controller)) == RESTORATION
    assert "torn record" in gateway.log
    assert gateway.holdings() == {"contexts": 1, "terminations": 2, "streams": 2, "flows": 4,
                                  "pairs": 2}

    # What is appended from here on can be read too.
    calls.add("access", 4)
    gateway.restart()
    assert gateway.status()["contexts"] == 2
    assert_two_way(access.rtp, core.rtp)


@pytest.mark.parametrize("spoil, words", [
    (lambda content: flipped(content, len(content) - 9), "is damaged after byte"),
    (lambda content: flipped(content, checkpoint.HEAD.size + 2), "is damaged after byte 52"),
    (lambda content: flipped(content, 20), "is damaged in its head"),
    (lambda content: with_head(content, version=2), "has format version 2"),
    (lambda content: b"", "is not a checkpoint"),
], ids=["record", "length", "head", "newer", "empty"])
def test_an_unreadable_checkpoint_is_set_aside_for_a_cold_boot(controller, calls, gateway, spoil,
                                                               words):
    path = checkpoint_path(gateway)
    calls.connect()
    gateway.kill()
    spoilt = spoil(path.read_bytes())
    path.write_bytes(spoilt)
    earlier, aside = (path.with_name(f"checkpoint.aside.{number}") for number in (1, 2))
    earlier.write_bytes(b"earlier")
    assert procedure(gateway.start(controller)) == REGISTER
    assert words in gateway.log and f"kept as {aside}" in gateway.log
    assert (earlier.read_bytes(), aside.read_bytes()) == (b"earlier", spoilt)
    gateway.assert_empty()


def nested(*tags, value):
    """A small number under the last tag, in structs under the others."""
    field = bytes([2 * tags[-1], value])
    for tag in reversed(tags[:-1]):
        field = bytes([2 * tag + 1, len(field)]) + field
    return field


def stream_with(field):
    return b"\x7d\0\x7f" + bytes([len(field)]) + field  # its place, and then the stream


def test_a_value_out_of_range_costs_only_its_own_call(controller, calls, gateway):
    additions = [nested(6, 0, 12, 2, value=1) + nested(6, 0, 12, 3, 0, 1, value=99),  # an event
                 stream_with(nested(21, 18, 2, value=99)),  # an interface type
                 stream_with(nested(26, 4, value=99)),  # a subprotocol
                 stream_with(b"") * 16,  # one too many
                 b""]
    access, core = [calls.connect() for _ in additions][-1]
    gateway.kill()
    rewrite(checkpoint_path(gateway), lambda kind, key, content: content + (
        additions[key - 1] if kind == checkpoint.CONTEXT else b""))
    gateway.start(controller)
    assert gateway.log.count("cannot be read, and the call is lost") == len(additions) - 1
    assert gateway.holdings() == {"contexts": 1, "terminations": 2, "streams": 2, "flows": 4,
                                  "pairs": 2}
    assert_two_way(access.rtp, core.rtp)


def test_a_checkpoint_from_before_the_host_booted_is_not_trusted(controller, calls, gateway):
    path = checkpoint_path(gateway)
    calls.connect()
    gateway.kill()
    path.write_bytes(with_head(path.read_bytes(), boot=b"another boot"))
    assert procedure(gateway.start(controller)) == REGISTER
    assert "before the host last booted" in gateway.log
    gateway.assert_empty()


def test_the_file_is_compacted(calls, gateway):
    access, core = calls.connect(attributes=[f"a=fmtp:8 {'x' * 200}"])
    peer = gateway.controller.raw()
    for number in range(1, 2000):
        peer.send(f"T={number}{{{core.action('MF', f'E={number}{{g/cause}}')}}}K{{{number - 1}}}")
        peer.socket.receive()
    metrics = gateway.metrics()
    assert metrics["iqgate_checkpoint_compactions_total"] >= 1
    assert metrics["iqgate_checkpoint_bytes"] < 2 << 20
    gateway.restart()
    assert core.audit("E").records("EventsDescriptor")[0]["requestID"] == 1999
    assert_two_way(access.rtp, core.rtp)


@pytest.fixture
def fill_disk(lab, folder):
    """Puts state_dir on a small file system. Returns a function that fills it with a file."""
    state = folder / "state"
    state.mkdir()

    def fill():
        with pytest.raises(OSError) as full, open(state / "filler", "ab", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
        assert full.value.errno == errno.ENOSPC
        return state / "filler"

    with kernel.mounted("tmpfs", state, "size=16m"):
        yield fill


def test_a_full_disk_costs_no_call_and_leaves_no_outdated_checkpoint(lab, controller, fill_disk,
                                                                     gateway):
    calls, path = Calls(lab, controller), checkpoint_path(gateway)
    filler = fill_disk()
    made = [calls.connect() for _ in range(4)]
    assert "No space left on device; calls go on" in gateway.log
    assert not path.exists()
    assert gateway.metrics()["iqgate_checkpoint_current"] == 0

    filler.unlink()
    gateway.wait_until(lambda: gateway.metrics()["iqgate_checkpoint_current"], "a new checkpoint")
    assert procedure(gateway.restart()) == RESTORATION
    for access, core in made:
        assert_two_way(access.rtp, core.rtp)
