"""Write pydts.json: what PyDTS 0.10.3 returns on a small synthetic sample. Run it where PyDTS is installed."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from pydts import evaluation
from pydts.examples_utils.generate_simulations_data import generate_quick_start_df
from pydts.fitters import TwoStagesFitter

SAMPLE = {"n_patients": 4000, "n_cov": 5, "d_times": 3, "j_events": 2, "seed": 0, "censoring_prob": 0.8}
COEFFICIENTS = {
    "alpha": {1: lambda t: -1 - 0.3 * np.log(t), 2: lambda t: -1.75 - 0.15 * np.log(t)},
    "beta": {1: -np.log([0.8, 3, 3, 2.5, 2]), 2: -np.log([1, 3, 4, 3, 2])},
}
PREDICTIONS = [
    ("predict_hazard_jt", {"event": 1, "t": 2}),
    ("predict_hazard_t", {"t": [1, 2]}),
    ("predict_hazard_all", {}),
    ("predict_overall_survival", {}),
    ("predict_overall_survival", {"t": 2, "return_hazards": True}),
    ("predict_prob_event_j_at_t", {"event": 2, "t": 2}),
    ("predict_prob_event_j_all", {"event": 2}),
    ("predict_prob_events", {}),
    ("predict_event_cumulative_incident_function", {"event": 2}),
    ("predict_cumulative_incident_function", {}),
    ("predict_marginal_prob_event_j", {"event": 2}),
    ("predict_marginal_prob_all_events", {}),
    ("predict_full", {}),
]
SCORES = [("event_specific_weights", {"event": 1})] + [
    (name.format(score), arguments)
    for score in ("auc", "brier_score")
    for name, arguments in [
        ("event_specific_{}_at_t", {"event": 1, "t": 2}),
        ("event_specific_{}_at_t_all", {"event": 2}),
        ("event_specific_integrated_{}", {"event": 2}),
        ("events_{}_at_t", {}),
        ("events_integrated_{}", {}),
        ("global_{}", {}),
    ]
]


def described(name, arguments, result):
    "A call and its result, with the result's type and labels."
    kind = "float" if isinstance(result, float) else type(result).__name__
    table = pd.DataFrame(result if kind in ("DataFrame", "Series") else pd.Series(result))
    labels = {"index": table.index.tolist(), "columns": table.columns.tolist()}
    return {"name": name, "arguments": arguments, "type": kind, **labels, "values": table.to_numpy().round(9).tolist()}


sample = generate_quick_start_df(**SAMPLE, real_coef_dict=COEFFICIENTS).drop(columns=["C", "T"])
fitter = TwoStagesFitter()
fitter.fit(sample, nb_workers=1)
wide = fitter.predict_prob_events(sample.copy())
lines = [
    *(described(name, given, getattr(fitter, name)(sample.head(2).copy(), **given)) for name, given in PREDICTIONS),
    *(described(name, given, getattr(evaluation, name)(wide, **given)) for name, given in SCORES),
]
Path(__file__).with_name("pydts.json").write_text("[\n" + ",\n".join(map(json.dumps, lines)) + "\n]\n")
