"""Multilevel and transition models"""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import PUBLIC_DATA, has_public_data, iteration_times, print_table, seconds
from phenon import LatentClassModel, MultilevelModel, TransitionModel
from phenon.datasets import make_mixture

_N_ROWS, _N_CLUSTERS, _N_ITER, _N_SEEDS = 100_000, 6, 20, 10
_CASES = {
    "nyts_3x2": {},
    "nyts_complete_3x2": {},
    "lsay_lta2_invariant": {},
    "lsay_lta2_free": {"free_items": "all"},
    "lsay_lta2_covariate": {},
    "mood_lta_stationary": {"stationary": True},
}


def main() -> None:
    _iterations()
    if has_public_data():
        print()
        _references()


def _iterations() -> None:
    settings: dict[str, Any] = {"n_init": 1, "max_iter": 3, "random_state": 0}
    lines = []
    for n_rows in (_N_ROWS, 4 * _N_ROWS):
        items, rows = (
            make_mixture(n_rows, 20, _N_CLUSTERS, n_levels=5, random_state=0)[0],
            np.arange(n_rows),
        )
        models = {"classical": LatentClassModel(_N_CLUSTERS, **settings).fit(items)}
        for size in (25, n_rows // 4):
            model = MultilevelModel(_N_CLUSTERS, 3, **settings).fit(items, groups=rows // size)
            models[f"3 group clusters, groups of {size:,}"] = model
        for size in (2, 5, 500):
            model = TransitionModel(_N_CLUSTERS, **settings)
            models[f"{size} waves"] = model.fit(items, id=rows // size, time=rows % size)
        model = TransitionModel(_N_CLUSTERS, **settings)
        models["5 waves, a covariate"] = model.fit(
            items, id=rows // 5, time=rows % 5, covariates=np.sin(rows)
        )
        times = iteration_times(list(models.values()), _N_ITER)
        lines += [
            [f"{n_rows:,}", name, f"{time:.2f}", f"{time / times[0]:.1f}"]
            for name, time in zip(models, times, strict=True)
        ]
    print_table(["Rows", "Model", "ms", "In classical iterations"], lines)


def _references() -> None:
    cases = json.loads((PUBLIC_DATA / "studies" / "reference.json").read_text())["cases"]
    lines = []
    for case in (each for each in cases if each["id"] in _CASES):
        data = pd.read_csv(PUBLIC_DATA / "studies" / case["file"])
        data = data.dropna() if "complete" in case["id"] else data
        gaps, times = [], []
        for seed in range(_N_SEEDS):
            model, given = _model(case, data, seed)
            times.append(seconds(partial(model.fit, data, **given)))
            gaps.append(case["log_likelihood"] - model.log_likelihood_)
        reached = f"{sum(gap < 0.002 for gap in gaps)} of {_N_SEEDS}"
        lines.append(
            [case["id"], case["program"], reached, f"{np.median(times):.1f}", f"{max(times):.1f}"]
        )
    print_table(["Case", "Program", "Seeds that reach its fit", "Median s", "Longest s"], lines)


def _model(case: dict[str, Any], data: pd.DataFrame, seed: int) -> tuple[Any, dict[str, Any]]:
    settings: dict[str, Any] = {"prior": "none", "random_state": seed, **_CASES[case["id"]]}
    if "school" in data:
        return MultilevelModel(3, 2, **settings), {"groups": "school"}
    return TransitionModel(len(case["shares"][0]), **settings), {
        "waves": case["estimates"]["items_by_wave"],
        "sample_weight": data.get("freq"),
        "covariates": "female" if "female" in data else None,
    }
