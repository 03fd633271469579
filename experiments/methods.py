"""The methods side by side"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import adjusted_rand_score

from experiments import data
from experiments.tables import show
from phenon import INBIAC, AgglomerativeMixture, LatentClassModel
from phenon.datasets import make_mixture, make_selective, make_survey, make_sy32k

_METHODS: dict[str, Callable[..., Any]] = {
    "EM": LatentClassModel,
    "EM, one start": partial(LatentClassModel, n_init=1),
    "CEM": partial(LatentClassModel, algorithm="cem"),
    "EMA": partial(LatentClassModel, algorithm="ema"),
    "Agglomeration": AgglomerativeMixture,
    "INBIAC": INBIAC,
    "INBIAC, shuffled": partial(INBIAC, shuffle=True),
}
_PUBLIC = {"votes": "votes.csv", "mushroom": "mushroom.csv.gz", "dna60": "dna60.csv"}
_PUBLIC_SEEDS, _N_SMALL_MODELS = 3, 10

Sample = tuple[pd.DataFrame | data.Codes, ArrayLike]


def main() -> None:
    cases = list(_cases())
    for make in _METHODS.values():  # so that no time includes compiling
        make(2, random_state=0, n_jobs=1).fit(make_survey(200, random_state=0)[0])
    header = ["Data", "Rows x items", "K", "Runs", *_METHODS]
    caption = "Mean adjusted Rand index, and the rough time of a fit."
    show(caption, header, (_row(*case) for case in cases))


def _cases() -> Iterator[tuple[str, int, list[Sample]]]:
    for name, file_name in _PUBLIC.items():
        if found := data.labelled(file_name):
            yield name, found[1].nunique(), [found] * _PUBLIC_SEEDS
    seeds = range(_N_SMALL_MODELS)
    small = [make_selective(60, 200, 3, relevant=0.1, random_state=seed)[:2] for seed in seeds]
    yield "few rows, 90% idle items", 3, small
    rows, _, clusters, _ = make_sy32k(8000, 0, random_state=0)
    yield "overlapping clusters (SY32K)", 10, [(rows, clusters)]
    large = make_mixture(300_000, 20, 6, n_levels=4, concentration=2, random_state=0)
    yield "many rows", 6, [large]


def _row(name: str, n_clusters: int, samples: list[Sample]) -> list[object]:
    n_rows, n_items = samples[0][0].shape
    cells = (_cell(make, n_clusters, samples) for make in _METHODS.values())
    return [name, f"{n_rows:,} x {n_items}", n_clusters, len(samples), *cells]


def _cell(make: Callable[..., Any], n_clusters: int, samples: list[Sample]) -> str:
    indices, times = [], []
    for seed, (rows, classes) in enumerate(samples):
        start = time.perf_counter()
        labels = make(n_clusters, random_state=seed, n_jobs=1).fit_predict(rows)
        times.append(time.perf_counter() - start)
        indices.append(adjusted_rand_score(classes, labels))
    # One significant digit is all that a busy machine supports.
    return f"{np.mean(indices):.2f}, {float(f'{np.median(times):.1g}'):g} s"
