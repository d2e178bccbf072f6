"""Sums the JUnit reports in a folder. Usage: tally.py [--no-skips] FOLDER

Beside each SUITE.xml lies SUITE.status, the exit status of the suite.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def outcome(case, skip_counts_as):
    name = f"{case.get('classname', '')} {case.get('name')}".strip()
    if case.find("failure") is not None or case.find("error") is not None:
        print(f"failed: {name}")
        return "failed"
    if (skip := case.find("skipped")) is not None:
        print(f"skipped: {name}: {skip.get('message', 'see above')}")
        return skip_counts_as
    return "passed"


def count_suite(status_path, skip_counts_as):
    """A suite that broke without blaming a test, or that ran none, counts as one failure."""
    suite, status = status_path.stem, int(status_path.read_text())
    try:
        cases = ElementTree.parse(status_path.with_suffix(".xml")).iter("testcase")
    except (OSError, ElementTree.ParseError) as error:
        print(f"failed: {suite}: exit status {status} and no readable report: {error}")
        return Counter(failed=1)
    counts = Counter(outcome(case, skip_counts_as) for case in cases)
    if not counts["failed"] and (status != 0 or not counts["passed"]):
        print(f"failed: {suite}: exit status {status} after {counts['passed']} tests")
        counts["failed"] = 1
    return counts


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--no-skips", action="store_true", help="count a skip as a failure")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    skip_counts_as = "failed" if arguments.no_skips else "skipped"
    total = sum((count_suite(path, skip_counts_as)
                 for path in sorted(arguments.folder.glob("*.status"))), Counter())
    skipped = f", {total['skipped']} skipped" if total["skipped"] else ""
    print(f"{total['passed']} passed, {total['failed']} failed{skipped}")
    return 0 if total["passed"] and not total["failed"] else 1


if __name__ == "__main__":
    sys.exit(main())
