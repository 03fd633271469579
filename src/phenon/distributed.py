"""Dask: batches that stay on workers, and results that are computed when asked for."""

import logging
import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import resource_tracker
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from phenon import prediction
from phenon._arrays import Floats
from phenon._signals import on_main_thread, signals_held_back
from phenon.data.batches.batches import Batches, Content, Result
from phenon.data.tables.from_frames import as_table, is_lazy, weight_array
from phenon.data.tables.table import Table
from phenon.errors import PhenonError
from phenon.expectation.parts import Weighted

_ABSENT = 'This needs Dask. Install Phenon with its extra: pip install ".[dask]".'

try:
    import dask
except ImportError:
    raise PhenonError(_ABSENT) from None

_LOOPBACK = "127.0.0.1"
_PATIENCE = 30  # seconds to wait for a scheduler, and then for its first worker


@dataclass(frozen=True)
class DaskBatches(Batches[Content]):
    """Batches as Dask tasks.

    The scheduler keeps each task's recipe, so a lost batch is made again.
    """

    tasks: Sequence[Any]

    @classmethod
    def made_by(cls, recipes: Iterable[Callable[[], Content]]) -> "DaskBatches[Content]":
        return cls([_task(recipe)() for recipe in recipes])

    def results(self, function: Callable[..., Result], *each: Sequence[Any]) -> Sequence[Result]:
        with _large_graphs():
            found: Sequence[Result] = dask.compute(*map(_task(function), self.tasks, *each))
        return found

    def kept(self, function: Callable[[Content], Result]) -> "DaskBatches[Result]":
        with _large_graphs():
            return DaskBatches(dask.persist(*map(_task(function), self.tasks)))


def partitions_of(
    frame: Any, weights: Any, prepare: Callable[[Table], Table]
) -> DaskBatches[Weighted]:
    """Make a batch of each partition of a Dask frame, with the table that ``prepare`` makes of it.

    ``weights`` is None, or a Dask series with the frame's partitions.
    """
    return DaskBatches(
        list(map(_task(partial(_weighted, prepare)), *_side_by_side(frame, weights)))
    )


def each_partition(frame: Any, weights: Any) -> Iterator[tuple[pd.DataFrame, Floats | None]]:
    """Fetch the partitions that have rows, one at a time, each with its weights."""
    for tasks in zip(*_side_by_side(frame, weights), strict=True):
        partition, *own = dask.compute(*tasks)
        if len(partition):
            yield partition, weight_array(own[0], len(partition)) if own else None


def total_score(series: Any, weights: Any) -> tuple[float, float]:
    """Compute ``prediction.total_score`` from a Dask series of log-probabilities.

    Return the rows' log-likelihood, and the weight of the rows that are not empty.
    """
    parts = dask.compute(*map(_task(_total_score), *_side_by_side(series, weights)))
    total, weight = np.sum(parts, axis=0)
    return float(total), float(weight)


def by_partition(frame: Any, function: Callable[[pd.DataFrame], Any], blank: Any) -> Any:
    """A lazy result for each row. ``blank`` is an empty series or frame of the result's kind."""
    meta = blank.set_axis(frame._meta.index)
    return frame.map_partitions(partial(_with_index, function, meta), meta=meta)


@contextmanager
def connected(scheduler: str | None, n_workers: int | None) -> Iterator[None]:
    """Run Dask's tasks on a scheduler's workers, or on new ones that listen only on loopback."""
    try:  # here, since Dask's threads do without it
        from distributed import Client, KilledWorker, LocalCluster
        from distributed.client import FutureCancelledError
    except ImportError:
        raise PhenonError(_ABSENT) from None

    with ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "asyncio")):  # failures are raised too
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        target: Any = scheduler
        if scheduler is None:
            with _interrupts_held_back():
                target = stack.enter_context(
                    LocalCluster(
                        n_workers=n_workers,
                        threads_per_worker=1,
                        host=_LOOPBACK,
                        dashboard_address=None,
                        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                        silence_logs=logging.CRITICAL,
                    )
                )
        try:
            client = stack.enter_context(Client(target, timeout=_PATIENCE))
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (OSError, ValueError, TimeoutError) as error:
            if scheduler is None:
                raise PhenonError(f"Dask's workers did not start: {error}. Use fewer.") from None
            raise PhenonError(
                f"Found no Dask scheduler with a worker at {scheduler}: {error}. Check the "
                "address, which looks like tcp://HOST:8786."
            ) from None
        try:
            yield
        except (KilledWorker, FutureCancelledError, ModuleNotFoundError) as error:
            raise PhenonError(
                f"The cluster could not finish the fit: {error} Check that the workers have "
                "this version of Phenon, and enough memory."
            ) from None


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Ctrl-C waits until the block ends. Workers that start in it never get one: the command
    closes them, where they would each print a traceback."""
    if os.name != "posix" or not on_main_thread():
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    with signals_held_back():
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _side_by_side(frame: Any, weights: Any) -> list[list[Any]]:
    if weights is None:
        return [frame.to_delayed()]
    if not is_lazy(weights) or weights.ndim != 1 or weights.npartitions != frame.npartitions:
        raise PhenonError(
            "For a Dask DataFrame, sample_weight must be a Dask Series with the same "
            "partitions, such as one of its columns."
        )
    # A full optimisation joins the files of a narrow selection into fewer partitions, and so
    # would cut the two differently. Simplifying still reads only the columns that are used.
    return [each.simplify().to_delayed(optimize_graph=False) for each in (frame, weights)]


def _total_score(series: pd.Series, weights: Any = 1.0) -> tuple[float, float]:
    return prediction.total_score(series.to_numpy(), weight_array(weights, len(series)))


def _task(function: Callable[..., Any]) -> Any:
    return dask.delayed(function, name=f"phenon-{uuid4().hex}", traverse=False, pure=False)


@contextmanager
def _large_graphs() -> Iterator[None]:
    """Silence Dask's warning about large graphs.

    Batches of a text file travel in the graph on purpose, since there they outlive a worker.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _weighted(
    prepare: Callable[[Table], Table], partition: pd.DataFrame, weights: Any = None
) -> Weighted:
    numbers = None if weights is None else weight_array(weights, len(partition))
    if not len(partition) or (numbers is not None and not numbers.any()):
        return None
    return prepare(as_table(partition)), numbers


def _with_index(function: Callable[[pd.DataFrame], Any], meta: Any, partition: pd.DataFrame) -> Any:
    if not len(partition):
        return meta
    if meta.ndim == 1:
        return pd.Series(function(partition), partition.index, meta.dtype, meta.name)
    return pd.DataFrame(function(partition), partition.index, meta.columns)
