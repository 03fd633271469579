"""What EM asks of its data, and the answer for rows held in memory."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from phenon._arrays import Floats, are_whole
from phenon._threads import run_on_threads
from phenon.data.dataset import Dataset
from phenon.data.layout import LOOKUPS_A_ROW
from phenon.data.limits import require_memory
from phenon.data.schema import Schema
from phenon.kernels import expectation
from phenon.model.mixture import Counts, Mixture

# Work is counted in look-ups of one cluster, about a quarter of a nanosecond each.
_WORK_AN_ENTRY = 4
_WORK_A_LEVEL = 40
_WORK_A_THREAD = 250_000  # less is done before a second thread would wake

_NO_LINES = np.empty((0, 0))
_NO_ROWS = np.empty(0)


class Expectation(NamedTuple):
    counts: Counts
    log_likelihoods: Floats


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
        """How many different rows there are."""

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        """The expected counts and log-likelihood of each mixture in a stack."""

    def work(self, n_clusters: int) -> float:
        """The cost of one iteration for one mixture."""

    def folds(self, n_folds: int, rng: np.random.Generator) -> Iterator[tuple["Source", "Source"]]:
        """Pairs of training and held-out rows."""

    def sample(self, size: int, rng: np.random.Generator, *, resample: bool) -> Dataset:
        """Some rows in memory. Data no larger than ``size`` come whole, or with replacement."""


class MemorySource:
    def __init__(self, dataset: Dataset, n_threads: int = 1) -> None:
        self.dataset = dataset
        self.schema = dataset.schema
        self.n_threads = n_threads
        layout = dataset.layout
        self._work_a_cluster = (
            len(layout.entries)
            + LOOKUPS_A_ROW * len(dataset)
            + _WORK_AN_ENTRY * layout.n_entries * (len(layout.chunk_starts) - 1)
            + _WORK_A_LEVEL * int(layout.level_starts[-1])
        )

    @cached_property
    def totals(self) -> Counts:
        uniform = Mixture.uniform(self.dataset.schema.level_starts)
        return self.expect(Mixture.stack([uniform]), hard=True).counts[0]

    @cached_property
    def n_rows(self) -> float:
        return float(self.dataset.weights.sum())

    @property
    def n_distinct(self) -> int:
        return len(self.dataset)

    def work(self, n_clusters: int) -> float:
        return self._work_a_cluster * (n_clusters + 6.0)  # much is the same for any number

    def expect(
        self, mixtures: Mixture, hard: bool = False, log_offsets: Floats = _NO_LINES
    ) -> Expectation:
        """``log_offsets[row, cluster]``, by distinct row, is added to the log of the share."""
        return self.sweep(mixtures, hard, log_offsets, _NO_LINES, _NO_ROWS)

    def posteriors(
        self, mixture: Mixture, log_offsets: Floats = _NO_LINES
    ) -> tuple[Floats, Floats]:
        """For each distinct row, the probability of each cluster and the row's log-probability."""
        require_memory(
            8 * (len(self.dataset) + len(self.dataset.places)) * mixture.n_clusters,
            "A probability for each row and cluster",
            "Use fewer rows at a time.",
        )
        posteriors = np.empty((len(self.dataset), mixture.n_clusters))
        log_probabilities = np.empty(len(self.dataset))
        self.sweep(Mixture.stack([mixture]), False, log_offsets, posteriors, log_probabilities)
        return posteriors, log_probabilities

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

    def sample(self, size: int, rng: np.random.Generator, *, resample: bool) -> Dataset:
        weights = self.dataset.weights
        if resample or np.count_nonzero(weights) > size:
            size = min(size, max(round(self.n_rows), len(weights)))
            weights = draw_sample(weights, size, rng)
        return self.dataset.subset(np.flatnonzero(weights), weights[weights > 0])

    def sweep(
        self, mixtures: Mixture, hard: bool, log_offsets: Floats, *by_row: Floats
    ) -> Expectation:
        """The E-step. ``by_row`` are arrays to fill with posteriors and log-probabilities."""
        layout, values = self.dataset.layout, mixtures.values
        n_chunks = len(layout.chunk_starts) - 1
        counts = np.empty((n_chunks, *values.shape))
        log_likelihoods = np.empty((n_chunks, len(values)))
        tickets = np.zeros(1, dtype=np.intp)
        task = partial(
            expectation.expect,
            *(tickets, values, hard, *layout, self.dataset.weights, log_offsets),
            *(counts, log_likelihoods, *by_row),
        )
        worthwhile = 1 + int(len(values) * self.work(mixtures.n_clusters) / _WORK_A_THREAD)
        run_on_threads(task, min(self.n_threads, log_likelihoods.size, worthwhile))
        # Chunk by chunk: np.sum would order a lone mixture's sum otherwise than a stack's.
        all_counts, all_log_likelihoods = counts[0], log_likelihoods[0]
        for chunk in range(1, n_chunks):
            all_counts += counts[chunk]
            all_log_likelihoods += log_likelihoods[chunk]
        return Expectation(Counts(all_counts, layout.level_starts), all_log_likelihoods)


def draw_sample(weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """How often each distinct row comes up in a sample: without replacement, where that can be."""
    if are_whole(weights) and size < weights.sum() < 1e9:
        return rng.multivariate_hypergeometric(weights.astype(np.int64), size).astype(np.float64)
    return rng.multinomial(size, weights / weights.sum()).astype(np.float64)
