"""What is compared with what, and the goal for each figure."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tools.bench import mimic_loader, tables, widgets
from tools.bench.ours import FITTERS
from tools.bench.timing import write_table

Row = dict[str, Any]


class Bench:
    "Runs jobs on the current table, one at a time, each in a new process."

    def __init__(self, folder: Path, peers: str | None) -> None:
        self.table, self.peers = folder / "table.npz", peers

    def use(self, table: pd.DataFrame) -> None:
        write_table(table, self.table)

    def _run(self, python: str, side: str, job: str) -> Row:
        command = [python, "-m", f"tools.bench.{side}", job, str(self.table)]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"})
        if done.returncode:
            raise RuntimeError(f"{side}.{job} failed:\n{done.stderr[-2000:]}")
        return json.loads(self.table.with_suffix(".json").read_text())

    def ours(self, job: str) -> Row:
        return self._run(sys.executable, "ours", job)

    def peer(self, job: str) -> Row:
        "A peer's figures, or nothing if there are no peers."
        return self._run(self.peers, "peers", job) if self.peers else {}


def faster(work: str, ours: float, peer: str, theirs: float | None, goal: float, aim: float | None = None) -> Row:
    "How many times faster dtsnb is than a peer."
    row = {"work": work, "seconds": ours, "against": peer, "their_seconds": theirs, "unit": "times faster"}
    return row | {"value": theirs and theirs / ours, "at_least": goal, "aim": aim}


def within(work: str, value: float, unit: str, goal: float | None, aim: float | None = None) -> Row:
    "A figure for which less is better."
    return {"work": work, "value": value, "unit": unit, "at_most": goal, "aim": aim}


def fitting(bench: Bench) -> Iterator[Row]:
    bench.use(tables.paper())
    ours, pydts = bench.ours("fits"), bench.peer("two_step")
    yield faster("Two-step fit", ours["Efron"], "PyDTS", pydts.get("seconds"), 500)
    yield faster("Two-step fit", ours["Efron"], "SurPyval", bench.peer("surpyval_efron").get("seconds"), 3, 10)
    yield faster("Lee et al. fit", ours["Lee et al."], "PyDTS", bench.peer("lee").get("seconds"), 800)
    yield faster("Exact fit", ours["exact"], "PyDTS, approximate", pydts.get("seconds"), 30)
    yield faster("`global_auc`", bench.ours("auc")["seconds"], "PyDTS", pydts.get("auc"), 150)
    yield within("Lee et al. fit, extra memory", bench.ours("memory")["Lee et al."] / 1e6, "MB", 100)
    yield within("Exact fit against our Efron fit", ours["exact"] / ours["Efron"], "times as long", 15, 3)
    yield within("Multinomial against our Lee et al.", ours["multinomial"] / ours["Lee et al."], "times as long", 5)
    bench.use(tables.paper().head(3000))
    theirs = bench.peer("surpyval_exact").get("seconds")
    yield faster("Exact fit, n = 3,000", bench.ours("fits")["exact"], "SurPyval, exact", theirs, 50)


def selection(bench: Bench) -> Iterator[Row]:
    bench.use(tables.paper())
    yield faster("Lasso fit", bench.ours("lasso")["seconds"], "PyDTS", bench.peer("lasso").get("seconds"), 3000)
    bench.use(tables.wide(n=1000, p=15_000, d=8))
    ours, theirs = bench.ours("screening"), bench.peer("screening").get("seconds")
    yield faster("Screening, n = 1,000, p = 15,000", ours["seconds"], "PyDTS (extrapolated)", theirs, 1000)
    bench.use(tables.case_study())
    ours, theirs = bench.ours("grid"), bench.peer("grid").get("seconds")
    yield faster("The case study's grid", ours["seconds"], "PyDTS (extrapolated)", theirs, 3000, 10_000)
    yield within("The case study's grid, peak memory", ours["peak"] / 1e9, "GB", 2)
    bench.use(tables.wide(n=10_000, p=2000, d=30))
    ours, theirs = bench.ours("path"), bench.peer("coxnet").get("seconds")
    yield faster("`penalty_path`, n = 10,000, p = 2,000", ours["seconds"], "scikit-survival", theirs, 1, 3)


def scale(bench: Bench) -> Iterator[Row]:
    bench.use(tables.paper(200_000))
    small = bench.ours("fits")
    bench.use(tables.paper(2_000_000))
    large, memory = bench.ours("fits"), bench.ours("memory")
    for name in FITTERS:
        yield within(f"200,000 to 2 million rows: {name}", large[name] / small[name], "times as long", 13)
    for name in FITTERS:
        yield within(f"Extra memory at 2 million rows: {name}", memory[name] / memory["input"], "times the input", 3)
    for label, size in [("n = 10 million, p = 10", (10_000_000, 30, 10)), ("n = 100,000, d = 3,650", (100_000, 3650))]:
        bench.use(tables.periods(*size))
        found = bench.ours("fit_and_score")
        yield within(f"{label}: peak memory", found.pop("peak") / 1e9, "GB", 8)
        yield from (within(f"{label}: {name}", value, "s", None) for name, value in found.items())


def growth(bench: Bench) -> Iterator[Row]:
    sizes = [("n", n, 30) for n in (3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)]
    for axis, n, d in sizes + [("d", 50_000, d) for d in (30, 100, 300, 1000, 3000)]:
        bench.use(tables.periods(n, d))
        for name, value in bench.ours("fits").items():
            yield within(f"n = {n:,}, d = {d:,}: {name}", value, "s", None) | {
                "axis": axis,
                "n": n,
                "d": d,
                "fitter": name,
            }


def explorers(_: Bench) -> Iterator[Row]:
    for name, found in widgets.measure().items():
        yield within(f"`{name}` opens", found["open"], "s", 5)
        yield within(f"`{name}` redraws, median", 1000 * found["redraw_median"], "ms", 300)
        yield within(f"`{name}` redraws, slowest of {found['moves']}", 1000 * found["redraw_worst"], "ms", 300)


def mimic(_: Bench) -> Iterator[Row]:
    for rows, found in mimic_loader.measure().items():
        work = f"`load_mimic`, {rows // 10**6} million lab rows"
        yield faster(work, found["dtsnb_seconds"], "chunked `read_csv`", found["pandas_seconds"], 3)
        yield within(f"{work}: peak memory", found["dtsnb_peak_mb"], "MB", 1000)


SECTIONS = {each.__name__: each for each in (fitting, selection, scale, growth, explorers, mimic)}
