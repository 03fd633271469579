"""How much the results of repeated searches, or of other orders of the rows, agree."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.concordance import Concordance
from phenon.analysis.least_squares import Line
from phenon.analysis.partition_scores import partition_scores
from phenon.data.dataset import Dataset
from phenon.kernels.sequential import Rule
from phenon.learn.complexity.solution import Solution
from phenon.learn.sequential.cumulative import classify
from phenon.learn.sequential.intake import Intake
from phenon.model.partition import count_rows, no_counts
from phenon.model.scores import predictive_fit, stochastic_complexity

_MOST_PARTITIONS = 50
_N_PARTITIONS = _N_ORDERS = 10


def _intersect(first: Ints, second: Ints, weights: Floats) -> Ints:
    return Concordance.of(first, second, weights).intersection("maximal")


def shrinking_core(draw: Callable[[], Ints], weights: Floats) -> Iterator[Ints]:
    """Intersect fresh partitions with the core so far, until it loses no more rows."""
    core = draw()
    size_before = None
    for _ in range(_MOST_PARTITIONS - 1):
        core = _intersect(core, draw(), weights)
        yield core
        size = np.count_nonzero(core >= 0)
        if size == size_before:
            return
        size_before = size


def cores_by_order(
    draw: Callable[[], Ints], weights: Floats, rng: np.random.Generator
) -> Iterator[Ints]:
    """The intersection of the same fresh partitions, in one random order after another."""
    partitions = [draw() for _ in range(_N_PARTITIONS)]
    for _ in range(_N_ORDERS):
        core, *others = (partitions[each] for each in rng.permutation(len(partitions)))
        for other in others:
            core = _intersect(core, other, weights)
        yield core


def trial_figures(trials: Sequence[Solution], best: Solution, weights: Floats) -> dict[str, Floats]:
    """Each trial's complexity, codelength and dissimilarity to the best."""
    tables = (Concordance.of(best.labels, each.labels, weights) for each in trials)
    return {
        "complexity": np.array([each.complexity for each in trials]),
        "codelength": np.array([partition_scores(each.counts)["codelength"] for each in trials]),
        "dissimilarity": np.array([table.dissimilarity(1) for table in tables]),
    }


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
    return Ordering(
        order,
        intake,
        n_clusters=counts.n_clusters,
        n_larger_clusters=int((counts.clusters >= 2).sum()),
        predictive_fit=predictive_fit(counts),
        complexity=stochastic_complexity(counts),
    )


def history(intake: Intake, order: Ints, stride: int) -> Iterator[tuple[int, float, float]]:
    """The rows taken, the predictive fit and the complexity, after 1, 1 + stride... rows."""
    dataset, n_clusters = intake.dataset, intake.counts.n_clusters
    counts = intake.counts.like(np.zeros_like(intake.counts.values))
    for end in range(1, len(order) + 1, stride):
        rows = order[max(end - stride, 0) : end]
        places, weights = dataset.places[rows], dataset.row_weights[rows]
        counts += count_rows(dataset, places, weights, intake.labels[rows], n_clusters)
        yield end, predictive_fit(counts), stochastic_complexity(counts)
