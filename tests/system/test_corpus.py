"""The H.248 codec against Erlang's megaco, on messages of every form and on those of others.

H248_CORPUS names a folder of folders with one message in each .txt file. Its erlang-rejects.txt
lists the files that megaco refuses.
"""

import os
import subprocess
from pathlib import Path

import pytest

HELPERS = Path(__file__).resolve().parents[1] / "corpus"
BUILD = Path(os.environ.get("IQGATE_BUILD", HELPERS.parents[1] / "build"))
SYNTAX_ERRORS = ("400", "403", "422", "442")


def judge(messages, folder):
    """Reprints each message. Returns, by name, our syntax error or else megaco's verdict."""
    paths = {name: folder / name.replace("/", "-") for name in messages}
    for name, path in paths.items():
        path.write_bytes(messages[name])
    subprocess.run([BUILD / "tests/reprint", *paths.values()], check=True, timeout=60)
    compared = subprocess.run(["escript", HELPERS / "compare.escript", *paths.values()],
                              check=True, timeout=120, stdout=subprocess.PIPE, encoding="latin-1")
    verdicts = dict(line.split("\t", 1) for line in compared.stdout.rstrip("\n").split("\n"))
    errors = {name: Path(f"{path}.error") for name, path in paths.items()}
    return {name: errors[name].read_text() if errors[name].exists() else verdicts[str(path)]
            for name, path in paths.items()}


def other_than_same(verdicts):
    assert verdicts
    return {name: verdict for name, verdict in verdicts.items() if verdict != "same"}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """The verdicts on the messages that megaco accepts, and on those that it refuses."""
    if not os.environ.get("H248_CORPUS"):
        pytest.skip("H248_CORPUS does not name a folder of H.248 messages")
    root = Path(os.environ["H248_CORPUS"])
    messages = {str(path.relative_to(root)): path.read_bytes() for path in root.glob("*/*.txt")}
    verdicts = judge(messages, tmp_path_factory.mktemp("corpus"))
    refused = {name: verdicts.pop(name)
               for name in (root / "erlang-rejects.txt").read_text().split()}
    return verdicts, refused


def test_every_form_of_the_grammar_is_reprinted_exactly_and_keeps_its_meaning(tmp_path):
    lines = (HELPERS / "forms.txt").read_text().splitlines()
    forms = {f"line{number}": line.replace("\\n", "\n").encode()
             for number, line in enumerate(lines, 1) if not line.startswith("#")}
    assert other_than_same(judge(forms, tmp_path)) == {}
    assert {name: (tmp_path / f"{name}.compact").read_bytes() for name in forms} == forms


def test_values_that_spell_keywords_are_printed_so_that_megaco_reads_them(tmp_path):
    table = (HELPERS.parents[1] / "agent/h248/token.h").read_text()
    words = [word.lower() for line in table.splitlines() if line.startswith("\tX(")
             for word in line.split('"')[1::2]] + ["o-media", "20260105T09300000"]
    messages = {f"{version}-{word}": f"!/{version} <a> T=1{{C=1{{A=t1{{M{{O{{p/a={word}}}}}}}}}}}"
                for version in (2, 3) for word in words}
    verdicts = judge({name: text.encode() for name, text in messages.items()}, tmp_path)
    assert {name for name in verdicts if verdicts[name] not in ("same", "mended")} == set()


def test_messages_of_others_keep_their_meaning_when_reprinted(corpus):
    accepted, _ = corpus
    assert other_than_same(accepted) == {}


def test_messages_that_megaco_refuses_are_read_or_draw_a_syntax_error_with_its_place(corpus):
    _, refused = corpus
    for name, verdict in refused.items():
        code, _, text = verdict.partition(" ")
        assert verdict in ("mended", "refused") or (
            code in SYNTAX_ERRORS and text.startswith("line ")), f"{name}: {verdict}"
