"""Reaching StepMix's best of ten starts"""

import time
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

from benchmarks.common import as_codes, has_public_data, print_table, public, seconds, stepmix
from phenon import LatentClassModel
from phenon.datasets import make_sy32k
from phenon.learn.em.search import Search

N_SEEDS = 5
SLACK = 1e-3  # in nats: fits that differ by less are the same


def problems() -> Iterator[tuple[str, Any, int, str]]:
    yield "election", as_codes(public("election.csv").iloc[:, :12]), 3, "categorical_nan"
    yield "mushroom", as_codes(public("mushroom.csv.gz").iloc[:, :-1]), 10, "categorical_nan"
    yield "dna60", as_codes(public("dna60.csv").iloc[:, :-1]), 3, "categorical"
    yield "SY32K", make_sy32k(random_state=0)[0], 10, "binary"


def watched_fit(data: Any, n_clusters: int, seed: int, target: float) -> tuple[float, float, float]:
    """When a start of the default search first ends at the target, when all have, and where."""
    record, reached = Search._record, []

    def noting(search: Search, run: Any, origin: str) -> None:
        if run.log_likelihood >= target - SLACK:
            reached.append(time.perf_counter() - start)
        record(search, run, origin)

    with patch.object(Search, "_record", noting):
        start = time.perf_counter()
        model = LatentClassModel(n_clusters, prior="none", random_state=seed).fit(data)
    return min(reached, default=float("inf")), time.perf_counter() - start, model.log_likelihood_


def measure(name: str, data: Any, n_clusters: int, measurement: str) -> list[object]:
    peer = stepmix(n_clusters, measurement, n_init=10)
    peer_time, target = seconds(partial(peer.fit, data)), peer.score(data) * len(data)
    LatentClassModel(2).fit(data[:200])  # loads the kernels
    runs = [watched_fit(data, n_clusters, seed, target) for seed in range(N_SEEDS)]
    first, whole, fits = zip(*runs, strict=True)
    times = [f"{each:.3f} ({peer_time / each:,.0f}x)" for each in (median(first), median(whole))]
    return [name, n_clusters, f"{target:,.2f}", f"{peer_time:.1f}", *times, f"{min(fits):,.2f}"]


def main() -> None:
    if has_public_data():
        header = ["Data", "K", "StepMix's best", "StepMix, s", "Phenon passes it, s"]
        header += ["Whole search, s", "Phenon's worst seed"]
        print_table(header, (measure(*problem) for problem in problems()))
