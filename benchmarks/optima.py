"""Reaching the best known optimum"""

import json
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.common import PUBLIC_DATA, has_public_data, print_table, seconds
from phenon import LatentClassModel, read_table

N_SEEDS = 10


def measure(reference: dict[str, Any]) -> list[object]:
    data: pd.DataFrame = read_table(PUBLIC_DATA / reference["file"])[reference["items"]]
    data = data.dropna() if "na.rm=TRUE" in reference["missing"] else data
    models = [
        LatentClassModel(reference["k"], prior="none", random_state=i) for i in range(N_SEEDS)
    ]
    time = sum(seconds(partial(model.fit, data)) for model in models) / N_SEEDS
    worst = min(model.log_likelihood_ for model in models)
    fits = (reference["loglik"], reference["best_known_loglik"], worst)
    return [reference["id"], *(f"{fit:,.3f}" for fit in fits), f"{time:.2f}"]


def main() -> None:
    if not has_public_data():
        return
    references = json.loads((PUBLIC_DATA / "reference.json").read_text())["fits"]
    header = [
        "Fit",
        "poLCA",
        "Best of other programs",
        f"Phenon, worst of {N_SEEDS} seeds",
        "Seconds",
    ]
    print_table(header, map(measure, references))
