"""An iteration with covariates, groups or known labels"""

from typing import Any

import numpy as np

from benchmarks.common import iteration_times, print_table
from benchmarks.iteration import workloads
from phenon import LatentClassModel


def main() -> None:
    *_, (_, data, n_clusters, _) = workloads()
    rng = np.random.default_rng(1)
    groups = rng.integers(0, 5, len(data))
    kinds: dict[str, dict[str, Any]] = {
        "plain": {},
        "three covariates": {"covariates": rng.normal(size=(len(data), 3))},
        "five groups": {"groups": groups},
        "a fifth labelled": {"known": np.where(groups == 0, rng.integers(0, 6, len(data)), np.nan)},
    }
    models = {
        name: LatentClassModel(n_clusters, n_init=1, max_iter=5, random_state=0).fit(data, **given)
        for name, given in kinds.items()
    }
    times = iteration_times(list(models.values()))
    rows = ([name, f"{t:.2f}", f"{t / times[0]:.2f}"] for name, t in zip(kinds, times, strict=True))
    print_table(["Membership", "ms", "In plain iterations"], rows)
