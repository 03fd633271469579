"""What EM asks of its data, and the answer for rows held in memory."""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from phenon._arrays import Floats, are_whole
from phenon.data.dataset import Dataset
from phenon.data.limits import require_memory
from phenon.data.sampling import sample_of, sample_points
from phenon.data.schema import Schema
from phenon.expectation.sweep import NO_LINES, Expectation, sweep, work_a_cluster, work_of
from phenon.model.mixture import Counts, Mixture


class Source(Protocol):
    """Data as the EM loop and the searches see them: never row by row."""

    @property
    def schema(self) -> Schema:
        """The items and their levels."""

    @property
    def totals(self) -> Counts:
        """The counts of all rows in one cluster."""

    @property
    def n_rows(self) -> float:
        """The sum of the weights."""

    @property
    def n_distinct(self) -> int:
        """How many different rows there are, or an upper bound."""

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        """The expected counts and log-likelihood of each mixture in a stack."""

    def work(self, n_clusters: int) -> float:
        """The cost of one iteration for one mixture."""

    def whole(self) -> "MemorySource":
        """All the rows, in memory."""

    def sample(self, size: int, rng: np.random.Generator) -> "MemorySource":
        """Rows drawn evenly from all, and the same wherever those are held."""


def totals_of(source: Source) -> Counts:
    uniform = Mixture.uniform(source.schema.level_starts)
    return source.expect(Mixture.stack([uniform]), hard=True).counts[0]


class MemorySource:
    def __init__(self, dataset: Dataset, n_threads: int = 1) -> None:
        self.dataset = dataset
        self.schema = dataset.schema
        self.n_threads = n_threads
        self._work_a_cluster = work_a_cluster(dataset.layout)

    @cached_property
    def totals(self) -> Counts:
        return totals_of(self)

    @cached_property
    def n_rows(self) -> float:
        return float(self.dataset.weights.sum())

    @property
    def n_distinct(self) -> int:
        return len(self.dataset)

    def work(self, n_clusters: int) -> float:
        return work_of(self._work_a_cluster, n_clusters)

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        return sweep(self.dataset.layout, self.dataset.weights, mixtures, hard, self.n_threads)

    def whole(self) -> "MemorySource":
        return self

    def sample(self, size: int, rng: np.random.Generator) -> "MemorySource":
        points = sample_points(self.n_rows, size, rng)
        return MemorySource(
            sample_of(self.dataset, points, self.dataset.row_weights), self.n_threads
        )

    def posteriors(self, mixture: Mixture, log_offsets: Floats = NO_LINES) -> tuple[Floats, Floats]:
        """For each distinct row, the probability of each cluster and the row's log-probability."""
        return self.by_row(mixture, log_offsets)[1:]

    def by_row(self, mixture: Mixture, log_offsets: Floats) -> tuple[Expectation, Floats, Floats]:
        """The same after the expectation. ``log_offsets[row, cluster]`` adds to the log share."""
        require_memory(
            8 * (len(self.dataset) + len(self.dataset.places)) * mixture.n_clusters,
            "A probability for each row and cluster",
            "Use fewer rows at a time.",
        )
        posteriors = np.empty((len(self.dataset), mixture.n_clusters))
        log_probabilities = np.empty(len(self.dataset))
        expectation = sweep(
            self.dataset.layout,
            self.dataset.weights,
            Mixture.stack([mixture]),
            False,
            self.n_threads,
            log_offsets,
            posteriors,
            log_probabilities,
        )
        return expectation, posteriors, log_probabilities

    def reweighted(self, weights: Floats) -> "MemorySource":
        return MemorySource(self.dataset.reweighted(weights), self.n_threads)

    def folds(self, n_folds: int, rng: np.random.Generator) -> Iterator[tuple[Source, Source]]:
        """Each copy of a row goes to a fold of its own, so that weights act as frequencies."""
        weights, chances = self.dataset.weights, np.full(n_folds, 1 / n_folds)
        copies = np.floor(weights)
        held_out = rng.multinomial(copies.astype(np.int64), chances).astype(np.float64)
        held_out += (weights - copies)[:, None] * rng.multinomial(1, chances, len(weights))
        for fold in held_out.T:
            yield self.reweighted(np.maximum(weights - fold, 0)), self.reweighted(fold.copy())

    def draw(self, size: int, rng: np.random.Generator, *, resample: bool) -> Dataset:
        """Rows at random. Data no larger than ``size`` come whole, or with replacement."""
        weights = self.dataset.weights
        if resample or np.count_nonzero(weights) > size:
            size = min(size, max(round(self.n_rows), len(weights)))
            weights = draw_sample(weights, size, rng)
        return self.dataset.subset(np.flatnonzero(weights), weights[weights > 0])


def draw_sample(weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """How often each distinct row comes up in a sample: without replacement, where that can be."""
    if are_whole(weights) and size < weights.sum() < 1e9:
        return rng.multivariate_hypergeometric(weights.astype(np.int64), size).astype(np.float64)
    return rng.multinomial(size, weights / weights.sum()).astype(np.float64)
