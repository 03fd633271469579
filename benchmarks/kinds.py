"""Gaussian, count and ordinal items"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks.common import iteration_job, print_table, seconds, stepmix
from phenon import LatentClassModel

_N_ROWS, _N_ITEMS, _N_CLUSTERS = 100_000, 20, 6
_N_ITER, _N_ROUNDS = 20, 7


def main() -> None:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        _iterations()
    print()
    _iris()


def _iterations() -> None:
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.7, (_N_CLUSTERS, _N_ITEMS))[rng.integers(_N_CLUSTERS, size=_N_ROWS)]
    data = rng.normal(means)

    def ours(table: Any, n_threads: int = 1, **settings: Any) -> Any:
        model = LatentClassModel(_N_CLUSTERS, n_init=1, max_iter=5, random_state=0, **settings)
        model.fit(table)
        return partial(_steps_alone, lambda n_iter: iteration_job(model, n_iter, n_threads))

    def peer(make: Any) -> Any:
        return partial(_steps_alone, lambda n_iter: partial(make(n_iter).fit, data))

    varying = {"kinds": "gaussian", "variances": "varying"}
    peers = {
        "scikit-learn, diagonal": peer(
            lambda n: GaussianMixture(
                _N_CLUSTERS,
                covariance_type="diag",
                max_iter=n,
                tol=0,
                init_params="random",
                random_state=0,
            )
        ),
        "StepMix, diagonal": peer(
            lambda n: stepmix(_N_CLUSTERS, "gaussian_diag", max_iter=n, abs_tol=0, n_init=1)
        ),
    }
    jobs = {
        "Gaussian": ours(data, **varying),
        "Gaussian, two threads": ours(data, 2, **varying),
        "Gaussian, a tenth missing": ours(
            np.where(rng.random(data.shape) < 0.1, np.nan, data), **varying
        ),
        "Gaussian, varying covariances": ours(data, kinds="gaussian", covariances="varying"),
        "counts": ours(rng.poisson(np.exp(means)), kinds="count"),
        "ordinal, five levels": ours(np.digitize(data, [-1, -0.3, 0.3, 1]), kinds="ordinal"),
    }
    timers = [*peers.values(), *jobs.values()]
    times = 1000 / _N_ITER * np.median([[each() for each in timers] for _ in range(_N_ROUNDS)], 0)
    rows = [[name, f"{t:.2f}", ""] for name, t in zip([*peers, *jobs], times, strict=True)]
    rows[len(peers)][-1] = f"{times[: len(peers)].min() / times[len(peers)]:.1f}"
    print_table(["An iteration", "ms", "Times faster than the faster peer"], rows)


def _steps_alone(job_of: Callable[[int], Callable[[], object]]) -> float:
    """The time of a longer run less that of a shorter."""
    longer, shorter = job_of(1 + _N_ITER), job_of(1)
    return seconds(longer) - seconds(shorter)


def _iris() -> None:
    data, species = load_iris(return_X_y=True)
    models = {
        "binned": LatentClassModel(3),
        "`kinds='auto'`": LatentClassModel(3, kinds="auto"),
        "and `covariances='equal'`": LatentClassModel(3, kinds="auto", covariances="equal"),
        "scikit-learn, diagonal": GaussianMixture(3, covariance_type="diag", n_init=10),
    }
    labels = {name: m.set_params(random_state=0).fit_predict(data) for name, m in models.items()}
    rows = ([name, f"{adjusted_rand_score(species, each):.2f}"] for name, each in labels.items())
    print_table(["Iris, K = 3", "Adjusted Rand index"], rows)
