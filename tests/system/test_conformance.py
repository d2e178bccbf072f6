"""Keeps docs/conformance.md true to the tests and to the package table."""

import re
from pathlib import Path

from harness.gateway import REPOSITORY
from harness.profile import add_local

PAGE = (REPOSITORY / "docs/conformance.md").read_text()
CLAUSES = {"5": range(2, 15), "6.1": range(2, 16), "6.2": range(1, 16), "8": range(2, 31)}


def rows(page):
    """The cells of each table row, without the headings."""
    tables = re.findall(r"^\|[-:|]+\n((?:\|.*\n)+)", page, re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")[1:-1]]
            for table in tables for line in table.splitlines()]


def test_every_row_names_tests_that_exist():
    existing = {name for path in Path(__file__).parent.glob("test_*.py")
                for name in re.findall(r"^def (test_\w+)", path.read_text(), re.MULTILINE)}
    for row in rows(PAGE):
        named = set(re.findall(r"`(\w+)`", row[-1]))
        assert named and named <= existing, row


def test_every_clause_has_a_row():
    listed = [f"{clause}." for row in rows(PAGE) for clause in row[0].split(", ")]
    for part, numbers in CLAUSES.items():
        for number in numbers:
            assert any(clause.startswith(f"{part}.{number}.") for clause in listed), (part, number)


def test_no_spelling_is_confirmed_here_that_the_package_table_doubts():
    reference = rows((REPOSITORY / "docs/packages.md").read_text())
    doubted = ({row[0] for row in reference if row[-1] == "unconfirmed"}
               - {row[0] for row in reference if row[-1] == "confirmed"})
    for row in rows(PAGE):
        assert "confirmed" not in row or not doubted & set(re.findall("`.*?`", "".join(row))), row


def test_packages_and_protocols_that_are_not_supported_are_refused(controller, gateway):
    packages = ("tdmc/ec",)
    protocols = ("TCP/WSS/MSRP", "SCTP")
    attributes = ("key-mgmt:mikey AQ==",)
    for code, actions in {
        440: [add_local(f"{name}=1") for name in packages],
        449: [add_local(media=f"message {{port}} {name} -") for name in protocols],
        501: [add_local(lines=[f"a={line}"]) for line in attributes],
    }.items():
        for action in actions:
            assert controller.refused(action).code == code, action
    gateway.assert_empty()
