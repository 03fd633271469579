"""What the benchmarks share."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import EM
from phenon.model.priors import Prior

PUBLIC_DATA = Path(os.environ.get("PHENON_DATA", Path(__file__).parents[2] / "shared" / "data"))


def has_public_data() -> bool:
    if not PUBLIC_DATA.is_dir():
        print("Skipped: set PHENON_DATA to the folder of public data sets.")
    return PUBLIC_DATA.is_dir()


def public(name: str) -> pd.DataFrame:
    return pd.read_csv(PUBLIC_DATA / name, keep_default_na=False, na_values=[""])


def as_codes(table: pd.DataFrame) -> Any:
    """As the peers need them: levels numbered from 0, NaN for a gap, and no constant column."""
    codes = np.transpose([pd.factorize(cells, sort=True)[0] for _, cells in table.items()])
    return np.where(codes < 0, np.nan, codes)[:, codes.max(axis=0) > 0]


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    """The shortest of several runs, since other work on the machine can only add time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def iteration_job(model: Any, n_iter: int, n_threads: int = 1) -> Callable[[], object]:
    """So many plain steps of a fitted estimator on its own rows."""
    specification, parameters = model._model.estimate
    source = MemorySource(model._rows[0], n_threads, specification)
    em = EM(source, Prior.named("weak", source.totals), n_iter, 0.0, accelerate=False)
    em.at(parameters, 0, False)  # lays the rows out
    return partial(em.race, [parameters], 0.0)


def iteration_times(models: Sequence[Any], n_iter: int = 100, n_rounds: int = 9) -> list[float]:
    """Milliseconds of each fitted estimator on its own rows, on one thread.

    They take turns, so that a slow spell of the machine hits all alike.
    """
    jobs = [iteration_job(model, n_iter) for model in models]
    rounds = [[1000 * seconds(job) / n_iter for job in jobs] for _ in range(n_rounds)]
    return np.median(rounds, axis=0).tolist()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def stepmix(n_clusters: int, measurement: str = "binary", **settings: Any) -> Any:
    from stepmix.stepmix import StepMix

    return StepMix(n_clusters, measurement=measurement, random_state=0, progress_bar=0, **settings)
