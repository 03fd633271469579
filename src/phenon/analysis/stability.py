"""How much the results of repeated searches, or of other orders of the rows, agree."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.concordance import Concordance
from phenon.analysis.fits import Line
from phenon.data.dataset import Dataset
from phenon.kernels.sequential import Rule
from phenon.learn.cumulative import classify
from phenon.learn.sequential import Intake
from phenon.model.partition import count_rows, no_counts
from phenon.model.scores import predictive_fit, stochastic_complexity

MOST_PARTITIONS = 50
N_PARTITIONS = N_ORDERS = 10


def intersect(first: Ints, second: Ints, weights: Floats) -> Ints:
    return Concordance.of(first, second, weights).intersection("maximal")


def shrinking_core(
    draw: Callable[[], Ints], weights: Floats, most: int = MOST_PARTITIONS
) -> Iterator[Ints]:
    """Intersect fresh partitions with the core so far, until it loses no more rows."""
    core, size = draw(), np.inf
    for _ in range(most - 1):
        core, before = intersect(core, draw(), weights), size
        yield core
        if (size := float(np.count_nonzero(core >= 0))) == before:
            return


def cores_by_order(
    partitions: Sequence[Ints], weights: Floats, n_orders: int, rng: np.random.Generator
) -> Iterator[Ints]:
    """The intersection of all the partitions, taken in one random order after another."""
    for _ in range(n_orders):
        core, *others = (partitions[each] for each in rng.permutation(len(partitions)))
        for other in others:
            core = intersect(core, other, weights)
        yield core


def resampled_correlations(
    x: Floats, y: Floats, n_resamples: int, rng: np.random.Generator
) -> Floats:
    draws = (rng.integers(len(x), size=len(x)) for _ in range(n_resamples))
    return np.array([Line.through(x[draw], y[draw]).correlation for draw in draws])


class Ordering(NamedTuple):
    order: Ints
    intake: Intake
    n_clusters: int
    n_larger_clusters: int  # with two or more rows
    predictive_fit: float
    complexity: float


def random_ordering(
    dataset: Dataset, rule: Rule, rng: np.random.Generator, base: Ints | None = None
) -> Ordering:
    order = rng.permutation(len(dataset.places))
    intake = classify(dataset, rule, order, no_counts(dataset), base)
    counts = intake.counts
    sizes = (counts.n_clusters, int((counts.clusters >= 2).sum()))
    return Ordering(order, intake, *sizes, predictive_fit(counts), stochastic_complexity(counts))


def history(intake: Intake, order: Ints, stride: int) -> Iterator[tuple[int, float, float]]:
    """The rows taken, the predictive fit and the complexity, after 1, 1 + stride... rows."""
    dataset, n_clusters, n_taken = intake.dataset, intake.counts.n_clusters, 0
    counts = intake.counts.like(np.zeros_like(intake.counts.values))
    for end in range(1, len(order) + 1, stride):
        rows, n_taken = order[n_taken:end], end
        counts += count_rows(
            dataset,
            dataset.places[rows],
            dataset.row_weights[rows],
            intake.labels[rows],
            n_clusters,
        )
        yield end, predictive_fit(counts), stochastic_complexity(counts)
