"""Dependent items: planted pairs, public data, and the cost"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import has_public_data, iteration_times, print_table, public
from benchmarks.quality import CLASSIFIED, SPLITS, bits
from phenon import LatentClassModel
from phenon.datasets import make_dependent

_N_SEEDS = 20
_PLANTED = {(f"item{a}", f"item{b}") for a, b in ((0, 1), (2, 3), (3, 4), (7, 8))}
RECIPES: dict[str, dict[str, Any]] = {
    "as it is": {},
    "15% missing": {"missing": 0.15},
    "no pair": {"pairs": ()},
    "binary": {"n_levels": 2},
    "binary, no pair": {"n_levels": 2, "pairs": ()},
    "strength 1": {"strength": 1.0},
    "strength 0.5": {"strength": 0.5},
    "500 rows": {"n_rows": 500},
}


def planted(name: str) -> list[object]:
    wanted, outcomes = set() if "pairs" in RECIPES[name] else _PLANTED, []
    for seed in range(_N_SEEDS):
        data, truth = make_dependent(**RECIPES[name], random_state=seed)
        model = LatentClassModel(dependence="auto", random_state=seed, n_jobs=1).fit(data)
        found = set(zip(model.dependence_["item"], model.dependence_["other"], strict=True))
        is_three, index = model.n_clusters_ == 3, adjusted_rand_score(truth, model.labels_)
        outcomes.append(
            [
                is_three,
                is_three and found == wanted,
                len(found - wanted),
                len(wanted - found),
                index,
            ]
        )
    totals = np.sum(outcomes, axis=0)
    return [name, *map(int, totals[:-1]), f"{totals[-1] / _N_SEEDS:.2f}"]


def public_sets() -> Iterator[tuple[str, Any, Any, Any]]:
    """Each with its true classes, and its held-out rows."""
    yield "election", public("election.csv").iloc[:, :12].dropna(), None, None
    for name, file in CLASSIFIED.items():
        yield name, public(file).drop(columns="class"), public(file)["class"], None
    for name, files in SPLITS.items():
        train, test = map(bits, files)
        varies = train.min(axis=0) < train.max(axis=0)
        yield name, train[:, varies], None, test[:, varies]


def compared(name: str, data: Any, classes: Any, held_out: Any) -> list[object]:
    models, times, scores = [], [], []
    for dependence in (None, "auto"):
        began = time.perf_counter()
        models.append(model := LatentClassModel(dependence=dependence, random_state=0).fit(data))
        times.append(time.perf_counter() - began)
        if classes is not None:
            scores.append(f"{adjusted_rand_score(classes, model.labels_):.2f}")
        elif held_out is not None:
            scores.append(f"{model.score(held_out):.3f}")
    alike = LatentClassModel(model.n_clusters_, n_init=1, random_state=0).fit(data)
    classical, with_pairs = iteration_times([alike, model], 20)
    return [
        name,
        ", ".join(str(each.n_clusters_) for each in models),
        len(model.dependence_),
        ", ".join(f"{each.bic():.0f}" for each in models),
        ", ".join(scores),
        f"{times[0]:.1f}, {times[1]:.1f} ({times[1] / times[0]:.1f}x)",
        f"{with_pairs / classical:.1f}x",
    ]


PLANTED_HEADER = ["Recipe", "K = 3", "And exactly the pairs", "False pairs", "Missed pairs", "Rand"]
PUBLIC_HEADER = ["Data", "K", "Pairs", "BIC", "Rand or held-out", "Search, s", "Iteration"]


def main() -> None:
    print_table(PLANTED_HEADER, map(planted, RECIPES))
    if has_public_data():
        print()
        print_table(PUBLIC_HEADER, (compared(*each) for each in public_sets()))
