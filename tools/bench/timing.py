"""Clocks and memory gauges. The peers' environment imports this too, so it needs only NumPy and pandas."""

import json
import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

LASSO = {"model_kwargs": {1: {"penalizer": 0.003, "l1_ratio": 1}, 2: {"penalizer": 0.005, "l1_ratio": 1}}}
GRID, FOLDS = np.exp(np.arange(-12.0, 0)), 4


def seconds(work: Callable[[], Any], budget: float = 3) -> float:
    "The median time of `work`: one call if that outlasts `budget` seconds, else up to 21 after a warm-up."
    times: list[float] = []
    while len(times) < 22 and (not times or (times[0] < budget and (len(times) < 4 or sum(times) < budget))):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:] or times)


def extra_bytes(work: Callable[[], Any]) -> int:
    "The most that `work` allocates at once, NumPy's arrays included."
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_bytes() -> int:
    "The most resident memory that this process has held."
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include the parent's peak on Linux
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def write_table(table: pd.DataFrame, path: Path) -> None:
    "Store `table` in a form that any version of pandas reads: its float columns in one block, then the rest."
    floats = table.select_dtypes("float")
    others = {name: table[name].to_numpy(dtype=np.int64) for name in table.columns.difference(floats.columns)}
    np.savez(path, _floats=np.ascontiguousarray(floats.to_numpy().T), _names=np.array(floats.columns, str), **others)


def read_table(path: Path) -> pd.DataFrame:
    with np.load(path) as stored:
        table = pd.DataFrame(stored["_floats"].T, columns=stored["_names"].tolist(), copy=False)
        for name in stored.files[2:]:
            table[name] = stored[name]
    return table


def serve(jobs: Mapping[str, Callable[[pd.DataFrame], dict[str, Any]]]) -> None:
    "Run the job named on the command line on its table, and write its figures beside that table."
    name, path = sys.argv[1], Path(sys.argv[2])
    path.with_suffix(".json").write_text(json.dumps(jobs[name](read_table(path))))
