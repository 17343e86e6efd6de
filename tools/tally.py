"""Print the total of several pytest runs: `python -m tools.tally STATUS:REPORT...`, with reports from `--junitxml`."""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def count(status: int, report: Path) -> Counter[str]:
    "The outcomes of one run. If it failed outside any test (in set-up or lint), or passed none, that is one failure."
    outcomes: Counter[str] = Counter()
    for case in ElementTree.parse(report).iter("testcase") if report.exists() else []:
        tags = {child.tag for child in case}
        outcomes["failed" if tags & {"failure", "error"} else "skipped" if "skipped" in tags else "passed"] += 1
    if not outcomes["failed"] and (status or not outcomes["passed"]):
        outcomes["failed"] = 1
    return outcomes


def main(runs: list[str]) -> int:
    total: Counter[str] = Counter()
    for run in runs:
        status, _, report = run.partition(":")
        total += count(int(status), Path(report))
    print(f"Skipped, for the reasons given above: {total['skipped']}")
    print(f"{total['passed']} passed, {total['failed']} failed")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
