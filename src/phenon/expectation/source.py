"""What EM asks of its data, and the answer for rows held in memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from phenon._arrays import Floats, are_whole
from phenon.data.batches.subsamples import sample_of, sample_of_units, sample_points
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.numbers import Numbers
from phenon.data.limits import require_memory
from phenon.data.variables.schema import Schema
from phenon.errors import PhenonError
from phenon.expectation.laid_out import LaidOut, work_of
from phenon.expectation.sweep import Expectation, by_column, by_row, entropy_of, sweep
from phenon.model.membership.membership import as_counts
from phenon.model.mixture import Counts, Mixture
from phenon.model.specification import Specification


class Source(Protocol):
    """Data as the EM loop and the searches see them: never row by row."""

    @property
    def schema(self) -> Schema:
        """The items and their levels."""

    @property
    def specification(self) -> Specification:
        """The specification of the mixtures that this source takes."""

    @property
    def totals(self) -> Counts:
        """The counts of all rows in one cluster."""

    @property
    def n_rows(self) -> float:
        """N: the sum of the weights, of rows or of a panel's persons."""

    @property
    def n_distinct(self) -> int:
        """How many different rows there are, or an upper bound."""

    @property
    def n_threads(self) -> int:
        """The number of threads that this process may use."""

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        """The expected counts and log-likelihood of each mixture in a stack."""

    def entropy(self, mixture: Mixture) -> float:
        """Minus the sum of r ln r over all posteriors r."""

    def summaries(self, function: Callable[[Numbers, Floats], Any]) -> list[Any]:
        """Apply a function to the ``numbers`` and the weights of each part of the rows."""

    def under(self, specification: Specification) -> "Source":
        """Return a source of the same rows, for mixtures of another specification."""

    def work(self, n_clusters: int) -> float:
        """The cost of one iteration for one mixture."""

    def whole(self) -> "MemorySource":
        """All the rows, in memory."""

    def sample(self, size: int, rng: np.random.Generator) -> "MemorySource":
        """Rows drawn evenly from all, and the same wherever those are held."""


def totals_of(source: Source) -> Counts:
    starts = source.schema.level_starts
    uniform = Mixture.stack([Mixture.uniform(starts)])
    return source.under(Specification.of(starts)).expect(uniform, hard=True).counts[0]


class MemorySource:
    def __init__(
        self, dataset: Dataset, n_threads: int = 1, specification: Specification | None = None
    ) -> None:
        self.dataset, self.schema, self.n_threads = dataset, dataset.schema, n_threads
        self.specification = specification or Specification.of(self.schema.level_starts)

    @cached_property
    def laid_out(self) -> LaidOut:
        dataset = self.dataset
        return LaidOut.of(
            self.specification,
            dataset.weights,
            dataset.numbers,
            lambda: dataset.layout,
            lambda: dataset.dense,
            dataset.units,
        )

    @cached_property
    def totals(self) -> Counts:
        return totals_of(self)

    @cached_property
    def n_rows(self) -> float:
        return self.dataset.n_cases

    @property
    def n_distinct(self) -> int:
        return len(self.dataset)

    def work(self, n_clusters: int) -> float:
        return work_of(self.laid_out.work_a_cluster, n_clusters * self.specification.n_points)

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        counts, _ = found = sweep(self.laid_out, mixtures, hard, self.n_threads)
        if self._has_negative_weights:  # no probability can follow a count below zero
            for own in (counts.levels, counts.clusters):
                own[:] = as_counts(own)
        return found

    @cached_property
    def _has_negative_weights(self) -> bool:
        """Whether any row has a negative weight, as only a survey's replicate weights can."""
        return bool((self.dataset.weights < 0).any())

    def entropy(self, mixture: Mixture) -> float:
        return entropy_of(self.laid_out, mixture, self.n_threads)

    def summaries(self, function: Callable[[Numbers, Floats], Any]) -> list[Any]:
        return [function(self.dataset.numbers, self.dataset.weights)]

    def under(self, specification: Specification) -> "MemorySource":
        if is_same(specification, self.specification):
            return self
        return MemorySource(self.dataset, self.n_threads, specification)

    def whole(self) -> "MemorySource":
        return self

    def sample(self, size: int, rng: np.random.Generator) -> "MemorySource":
        if self.dataset.units:
            drawn = sample_of_units(self.dataset, size, rng)
        else:
            points = sample_points(self.n_rows, size, rng)
            drawn = sample_of(self.dataset, points, self.dataset.row_weights)
        return MemorySource(drawn, self.n_threads, self.specification)

    def posteriors(self, mixture: Mixture) -> tuple[Floats, Floats]:
        """Compute the posteriors, ``(distinct rows, clusters)``, and each row's log-probability."""
        n_cells = (len(self.dataset) + len(self.dataset.places)) * mixture.n_clusters
        require_memory(
            8 * n_cells, "A probability for each row and cluster", "Use fewer rows at a time."
        )
        return by_row(self.laid_out, mixture, self.n_threads)

    def column_posteriors(self, mixture: Mixture) -> Iterator[tuple[slice, Floats]]:
        """Yield runs of distinct rows, with their posteriors of each cluster at each grid point."""
        return (each[:2] for each in by_column(self.laid_out, mixture, self.n_threads))

    def posterior_means(self, mixture: Mixture, figures: Floats) -> Floats:
        """Average figures, ``(figures, columns)``, under each distinct row's posteriors.

        The result is ``(distinct rows, figures)``.
        """
        return np.vstack([each @ figures.T for _, each in self.column_posteriors(mixture)])

    def log_probabilities(self, mixtures: Mixture) -> Floats:
        """Compute the log-probabilities under a stack: ``(mixtures, distinct rows)``."""
        scores = np.empty((len(mixtures.values), len(self.dataset)))
        sweep(self.laid_out, mixtures, False, self.n_threads, log_probabilities=scores)
        return scores

    def reweighted(self, weights: Floats) -> "MemorySource":
        other = MemorySource(self.dataset.reweighted(weights), self.n_threads, self.specification)
        other.laid_out = replace(self.laid_out, weights=weights)
        return other

    def folds(self, n_folds: int, rng: np.random.Generator) -> Iterator[tuple[Source, Source]]:
        """Yield the training rows and the held-out rows of each fold of a cross-validation.

        Each copy of a row or unit is dealt to a fold separately. In a survey, whole PSUs are dealt.
        """
        dataset, chances = self.dataset, np.full(n_folds, 1 / n_folds)
        weights = dataset.weights
        if dataset.sample:
            psus = np.unique(dataset.sample.psus, return_inverse=True)[1]
            if psus.max() + 1 < n_folds:
                raise PhenonError(f"Cross-validation needs {n_folds} PSUs. Use another criterion.")
            folds = (rng.permutation(psus.max() + 1) % n_folds)[psus]
            parts = (dataset.row_weights * (folds == fold) for fold in range(n_folds))
            held_out = np.column_stack(list(map(dataset.by_distinct, parts)))
        else:
            of_units = dataset.unit_weights
            copies = np.floor(of_units)
            drawn = rng.multinomial(copies.astype(np.int64), chances).astype(np.float64)
            drawn += (of_units - copies)[:, None] * rng.multinomial(1, chances, len(of_units))
            held_out = np.column_stack(list(map(dataset.with_unit_weights, drawn.T)))
        for fold in held_out.T:
            yield self.reweighted(np.maximum(weights - fold, 0)), self.reweighted(fold.copy())

    def draw(self, size: int, rng: np.random.Generator, *, resample: bool) -> Dataset:
        """Draw up to ``size`` rows at random.

        Data no larger than ``size`` come whole or, if ``resample``, are drawn with replacement.
        """
        weights = self.dataset.weights
        if resample or np.count_nonzero(weights) > size:
            size = min(size, max(round(self.n_rows), len(weights)))
            weights = draw_sample(weights, size, rng)
        return self.dataset.subset(np.flatnonzero(weights), weights[weights > 0])


def at_most(source: Source, n_rows: int) -> MemorySource:
    """Return all the rows or, if over ``n_rows`` are distinct, a sample that is always the same."""
    is_large = source.n_distinct > n_rows
    return source.sample(n_rows, np.random.default_rng(0)) if is_large else source.whole()


def is_same(specification: Specification, other: Specification) -> bool:
    return specification is other or (specification.is_classical and other.is_classical)


def draw_sample(weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """How often each distinct row comes up in a sample: without replacement, where that can be."""
    if are_whole(weights) and size < weights.sum() < 1e9:
        return rng.multivariate_hypergeometric(weights.astype(np.int64), size).astype(np.float64)
    return rng.multinomial(size, weights / weights.sum()).astype(np.float64)
