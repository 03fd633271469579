"""One EM iteration"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import print_table, seconds, stepmix
from phenon import LatentClassModel


def workloads() -> Iterator[tuple[str, Any, int, str]]:
    rng = np.random.default_rng(0)
    sparse = (rng.random((32_000, 150)) < 0.026).astype(int)
    yield "sparse: 32,000 x 150 binary, 2.6% ones", sparse, 10, "binary"
    yield "binary: 100,000 x 64, half ones", rng.integers(0, 2, (100_000, 64)), 16, "binary"
    yield "survey: 100,000 x 20, five levels", rng.integers(0, 5, (100_000, 20)), 6, "categorical"


def milliseconds_an_iteration(
    model: Callable[..., Any], data: Any, n_iter: int, **given: Any
) -> float:
    """From a long fit and a short one, so that setting up cancels out."""
    short, long = (
        seconds(partial(model(max_iter=n).fit, data, **given), 3) for n in (2, 2 + n_iter)
    )
    return 1000 * (long - short) / n_iter


def measure(name: str, data: Any, n_clusters: int, measurement: str) -> list[object]:
    ours = partial(LatentClassModel, n_clusters, n_init=1, tol=0, accelerate=False, random_state=0)
    with threadpool_limits(1):
        peer = milliseconds_an_iteration(
            partial(stepmix, n_clusters, measurement, abs_tol=0), data, 20
        )
        one, two = (milliseconds_an_iteration(partial(ours, n_jobs=n), data, 1000) for n in (1, 2))
    first, second = (ours(n_jobs=n, max_iter=50).fit(data).profiles_ for n in (1, 2))
    times = [f"{peer:.1f}", f"{one:.2f}", f"{peer / one:.0f}x", f"{two:.2f}", f"{one / two:.2f}x"]
    return [name, n_clusters, *times, "yes" if first.equals(second) else "NO"]


def main() -> None:
    header = ["Workload", "K", "StepMix, ms", "Phenon, ms", "Ratio", "2 threads, ms", "Gain"]
    print_table([*header, "Same bits"], (measure(*workload) for workload in workloads()))
