"""Run the benchmark, printing each figure beside its goal. A miss is reported, and is not an error."""

import argparse
import json
import os
import platform
import re
import tempfile
from importlib.metadata import version
from pathlib import Path

from tools.bench import tables
from tools.bench.sections import SECTIONS, Bench, Row

RESULTS = Path(__file__).with_name("results.json")


def machine() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def verdict(row: Row) -> str:
    "Whether a figure reaches its goal, and its more ambitious aim."
    goal, sign = (row["at_least"], 1) if "at_least" in row else (row["at_most"], -1)
    if goal is None or row["value"] is None:
        return ""
    marks = [("goal", goal), ("aim", row["aim"])]
    reached = {name: "met" if sign * (row["value"] - mark) >= 0 else "MISSED" for name, mark in marks if mark}
    return "; ".join(f"{name} {mark:,} {reached[name]}" for name, mark in marks if mark)


def describe(row: Row) -> str:
    if row["value"] is None:
        return f"{row['work']}: {row['seconds']:.3g} s (no peer to compare with)"
    times = (
        f" than {row['against']} ({row['seconds']:.3g} s against {row['their_seconds']:,.5g} s)"
        if "against" in row
        else ""
    )
    rounded = float(format(row["value"], ".3g"))
    return f"{row['work']}: {rounded:,g} {row['unit']}{times}  {row['verdict']}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--peers", help="the Python of an environment with pydts, surpyval and scikit-survival")
    parser.add_argument("--save", action="store_true", help="store the sections run, for the benchmarks page")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    if arguments.save and not arguments.peers:
        parser.error("--save needs --peers")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"sections": {}}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.peers)
        bench.use(tables.paper(10))
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas")} | bench.peer("versions")
        results |= {"machine": machine(), "versions": {"Python": platform.python_version()} | libraries}
        print(results["machine"], results["versions"])
        for name in arguments.sections or SECTIONS:
            print(f"\n{name}")
            results["sections"][name] = []
            for row in SECTIONS[name](bench):
                results["sections"][name].append(row := row | {"verdict": verdict(row)})
                print(" ", describe(row), flush=True)
            if arguments.save:
                RESULTS.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
