"""A source whose rows were encoded batch by batch, and stay in those parts, here or on workers."""

import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.census import Census
from phenon.data.dataset import Dataset, encode
from phenon.data.layout import Layout, unpack
from phenon.data.pieces import LocalPieces, Pieces
from phenon.data.sampling import drawn_places, joined, sample_points
from phenon.data.schema import Schema
from phenon.data.table import Table
from phenon.data.training import Preparation, checked_bins, counting_rows, small_weights
from phenon.errors import PhenonError
from phenon.model.mixture import Counts, Mixture
from phenon.model.source import MemorySource, totals_of
from phenon.model.sweep import Expectation, sweep, work_a_cluster, work_of

Weighted: TypeAlias = tuple[Table, Floats | None] | None  # None for a batch with no row that counts


class _Size(NamedTuple):
    weight: float
    n_distinct: int
    work_a_cluster: int


@dataclass(frozen=True, eq=False)
class _Part:
    """No more of a batch than the E-step and sampling need."""

    layout: Layout
    weights: Floats
    places: Ints
    row_weights: Floats | None

    def __sizeof__(self) -> int:
        """Dask goes by this when it decides whether to move a part or its task."""
        arrays = (*self.layout, self.weights, self.places, self.row_weights)
        return sum(each.nbytes for each in arrays if each is not None)


class PartedSource:
    def __init__(self, parts: Pieces[_Part | None], schema: Schema, n_threads: int) -> None:
        self.schema, self._parts, self._n_threads = schema, parts, n_threads
        self._sizes = list(parts.results(_size))
        self.n_rows = sum(each.weight for each in self._sizes)
        self.n_distinct = sum(each.n_distinct for each in self._sizes)  # a row may be in several
        self._work_a_cluster = sum(each.work_a_cluster for each in self._sizes)

    @cached_property
    def totals(self) -> Counts:
        return totals_of(self)

    def work(self, n_clusters: int) -> float:
        return work_of(self._work_a_cluster, n_clusters)

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        # A worker has threads of its own, which take several parts at once.
        n_threads = self._n_threads if isinstance(self._parts, LocalPieces) else 1
        task = partial(_expect, mixtures, hard, n_threads)
        counts, log_likelihoods = zip(*filter(None, self._parts.results(task)), strict=True)
        return Expectation(reduce(operator.add, counts), reduce(operator.add, log_likelihoods))

    def whole(self) -> MemorySource:
        return self._gathered([None] * len(self._sizes))

    def sample(self, size: int, rng: np.random.Generator) -> MemorySource:
        points = sample_points(self.n_rows, size, rng)
        firsts = np.cumsum([0.0, *(each.weight for each in self._sizes[:-1])])
        shares = np.split(points, np.searchsorted(points, firsts[1:]))
        return self._gathered([own - first for own, first in zip(shares, firsts, strict=True)])

    def _gathered(self, points: list[Floats] | list[None]) -> MemorySource:
        datasets = self._parts.results(partial(_rows, self.schema), points)
        return MemorySource(joined(list(filter(None, datasets))), self._n_threads)


def encode_in_parts(
    batches: Pieces[Weighted],
    n_bins: int,
    categorical: Collection[str],
    ignored: Mapping[str, str],
    n_threads: int,
) -> tuple[PartedSource, Preparation]:
    """Two passes: one finds the schema of all the batches, and one encodes each against it."""
    n_bins = checked_bins(n_bins)
    censuses = filter(None, batches.results(partial(_census, ignored)))
    if (first := next(censuses, None)) is None:
        raise PhenonError("There is no row, or all weights are zero. A fit needs rows that count.")
    census = sum(censuses, first)
    schema = census.schema(n_bins, categorical, ignored)
    source = PartedSource(batches.kept(partial(_encoded, schema)), schema, n_threads)
    warnings = small_weights(census.outline.n_rows, census.total_weight)
    return source, Preparation(n_bins, tuple(categorical), census.outline.reading, tuple(warnings))


def _census(ignored: Collection[str], batch: Weighted) -> Census | None:
    return batch and Census.of(*batch, ignored)


def _encoded(schema: Schema, batch: Weighted) -> _Part | None:
    if batch is None:
        return None
    table, weights = counting_rows(*batch)
    dataset = encode(table, schema, weights)
    places = dataset.places.astype(np.min_scalar_type(len(dataset)))
    return _Part(dataset.layout, dataset.weights, places, weights)


def _size(part: _Part | None) -> _Size:
    if part is None:
        return _Size(0.0, 0, 0)
    return _Size(float(part.weights.sum()), len(part.weights), work_a_cluster(part.layout))


def _expect(
    mixtures: Mixture, hard: bool, n_threads: int, part: _Part | None
) -> Expectation | None:
    return None if part is None else sweep(part.layout, part.weights, mixtures, hard, n_threads)


def _rows(schema: Schema, part: _Part | None, points: Floats | None) -> Dataset | None:
    """All the distinct rows, or those at these points."""
    if part is None or (points is not None and not len(points)):
        return None
    rows: Ints = np.arange(len(part.weights))
    weights = part.weights
    if points is not None:
        row_weights = np.ones(len(part.places)) if part.row_weights is None else part.row_weights
        rows, weights = drawn_places(part.places, points, row_weights)
    return Dataset(schema, unpack(part.layout, rows), weights, np.arange(len(rows)), weights)
