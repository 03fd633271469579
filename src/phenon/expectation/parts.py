"""A source whose rows were encoded batch by batch, and stay in those parts, here or on workers."""

import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.census import Census
from phenon.data.dataset import Dataset
from phenon.data.layout import Layout, unpack
from phenon.data.pieces import LocalPieces, Pieces
from phenon.data.sampling import drawn_places, joined, sample_points
from phenon.data.schema import Schema
from phenon.data.screening import screen
from phenon.data.table import Table
from phenon.data.training import (
    Preparation,
    checked_bins,
    counting_rows,
    encode_answered,
    row_warnings,
)
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource, totals_of
from phenon.expectation.sweep import Expectation, sweep, work_a_cluster, work_of
from phenon.model.mixture import Counts, Mixture

Weighted: TypeAlias = tuple[Table, Floats | None] | None  # None for a batch with no row that counts

_ROWS_SCREENED = 10_000


class _Size(NamedTuple):
    weight: float
    n_distinct: int
    work_a_cluster: int
    n_empty_rows: float


@dataclass(frozen=True, eq=False)
class _Part:
    """No more of a batch than the E-step and sampling need."""

    layout: Layout
    weights: Floats
    places: Ints
    row_weights: Floats | None
    n_empty_rows: float

    def __sizeof__(self) -> int:
        """Dask goes by this when it decides whether to move a part or its task."""
        arrays = (*self.layout, self.weights, self.places, self.row_weights)
        return sum(each.nbytes for each in arrays if each is not None)


class PartedSource:
    def __init__(self, parts: Pieces[_Part | float], schema: Schema, n_threads: int) -> None:
        self.schema, self._parts, self._n_threads = schema, parts, n_threads
        self._sizes = list(parts.results(_size))
        self.n_rows = sum(each.weight for each in self._sizes)
        self.n_empty_rows = sum(each.n_empty_rows for each in self._sizes)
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
    first_rows: Table | None,
) -> tuple[PartedSource, Preparation]:
    """Two passes: one finds the schema of all the batches, and one encodes each against it."""
    n_bins = checked_bins(n_bins)
    censuses = filter(None, batches.results(partial(_census, ignored)))
    if (first := next(censuses, None)) is None:
        raise PhenonError("There is no row, or all weights are zero. A fit needs rows that count.")
    census = sum(censuses, first)
    schema = census.schema(n_bins, categorical, ignored)
    source = PartedSource(batches.kept(partial(_encoded, schema)), schema, n_threads)
    outline, n_empty_rows = census.outline, source.n_empty_rows
    warnings = (
        *census.code_warnings(schema),
        *(screen.column_warnings(first_rows, schema) if first_rows else ()),
        *screen.skipping_warnings(source.sample(_ROWS_SCREENED, np.random.default_rng(0)).dataset),
        *row_warnings(outline.n_rows, source.n_rows, n_empty_rows),
    )
    return source, Preparation(n_bins, tuple(categorical), outline.reading, warnings, n_empty_rows)


def _census(ignored: Collection[str], batch: Weighted) -> Census | None:
    return batch and Census.of(*batch, ignored)


def _encoded(schema: Schema, batch: Weighted) -> _Part | float:
    """For a batch with no answer, only the weight of its empty rows."""
    if batch is None:
        return 0.0
    table, weights = counting_rows(*batch)
    dataset, _, n_empty_rows = encode_answered(table, schema, weights)
    if not len(dataset):
        return n_empty_rows
    places = dataset.places.astype(np.min_scalar_type(len(dataset)))
    row_weights = None if weights is None else dataset.row_weights
    return _Part(dataset.layout, dataset.weights, places, row_weights, n_empty_rows)


def _size(part: _Part | float) -> _Size:
    if not isinstance(part, _Part):
        return _Size(0.0, 0, 0, part)
    weight = float(part.weights.sum())
    return _Size(weight, len(part.weights), work_a_cluster(part.layout), part.n_empty_rows)


def _expect(
    mixtures: Mixture, hard: bool, n_threads: int, part: _Part | float
) -> Expectation | None:
    if not isinstance(part, _Part):
        return None
    return sweep(part.layout, part.weights, mixtures, hard, n_threads)


def _rows(schema: Schema, part: _Part | float, points: Floats | None) -> Dataset | None:
    """All the distinct rows, or those at these points."""
    if not isinstance(part, _Part) or (points is not None and not len(points)):
        return None
    rows: Ints = np.arange(len(part.weights))
    weights = part.weights
    if points is not None:
        row_weights = np.ones(len(part.places)) if part.row_weights is None else part.row_weights
        rows, weights = drawn_places(part.places, points, row_weights)
    return Dataset(schema, unpack(part.layout, rows), weights, np.arange(len(rows)), weights)
