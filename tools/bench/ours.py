"""dtsnb's side of the benchmark. Each job runs in a process of its own, and times whole public calls."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

import dtsnb
from tools.bench.timing import FOLDS, GRID, LASSO, extra_bytes, peak_bytes, seconds, serve

FITTERS: dict[str, Callable[[], Any]] = {
    "Efron": dtsnb.TwoStagesFitter,
    "exact": dtsnb.TwoStagesFitterExact,
    "Lee et al.": dtsnb.DataExpansionFitter,
    "multinomial": dtsnb.MultinomialFitter,
}


def fits(table: pd.DataFrame) -> dict[str, Any]:
    return {name: seconds(lambda make=make: make().fit(table)) for name, make in FITTERS.items()}


def memory(table: pd.DataFrame) -> dict[str, Any]:
    found = {name: extra_bytes(lambda make=make: make().fit(table)) for name, make in FITTERS.items()}
    return found | {"input": int(table.memory_usage().sum())}


def lasso(table: pd.DataFrame) -> dict[str, Any]:
    return {"seconds": seconds(lambda: dtsnb.TwoStagesFitter().fit(table, fit_beta_kwargs=LASSO))}


def auc(table: pd.DataFrame) -> dict[str, Any]:
    predictions = dtsnb.TwoStagesFitter().fit(table).predict_prob_events(table)
    return {"seconds": seconds(lambda: dtsnb.global_auc(predictions))}


def screening(table: pd.DataFrame) -> dict[str, Any]:
    return {"seconds": seconds(lambda: dtsnb.SISTwoStagesFitter(progress=False).fit(table, fit_final_model=False), 8)}


def grid(table: pd.DataFrame) -> dict[str, Any]:
    search = dtsnb.PenaltyGridSearchCV(progress=False)
    return {"seconds": seconds(lambda: search.cross_validate(table, 1, GRID, FOLDS), 10), "peak": peak_bytes()}


def path(table: pd.DataFrame) -> dict[str, Any]:
    return {"seconds": seconds(lambda: dtsnb.penalty_path(table, n_penalizers=30, progress=False), 10)}


def fit_and_score(table: pd.DataFrame) -> dict[str, Any]:
    "Seconds for each fitter, then to score the last fit; and the peak memory of all that, the table included."
    found = {}
    for name, make in FITTERS.items():
        start = time.perf_counter()
        fit = make().fit(table)
        found[name] = time.perf_counter() - start
    return found | {"scoring": seconds(lambda: fit.evaluate(table), budget=0), "peak": peak_bytes()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", dtsnb.EmptyPeriodWarning)
    serve({job.__name__: job for job in (fits, memory, lasso, auc, screening, grid, path, fit_and_score)})
