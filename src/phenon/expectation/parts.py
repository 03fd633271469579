"""A source whose rows were encoded batch by batch, and stay in those parts, here or on workers."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.batches.batches import Batches, LocalBatches
from phenon.data.batches.subsamples import drawn_places, joined, sample_points
from phenon.data.batches.value_counts import ValueCounts
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.layout import Layout, unpack
from phenon.data.encoding.numbers import Numbers
from phenon.data.encoding.training import (
    Preparation,
    counting_rows,
    empty_findings,
    encode_answered,
)
from phenon.data.preparing.choosing import chosen_rows, flow_of, none_chosen
from phenon.data.preparing.exclusions import RowFlow
from phenon.data.preparing.values import SoughtValues
from phenon.data.screening import screen
from phenon.data.survey.weights import WeightTally
from phenon.data.tables.table import Table
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import USED_BESIDE_ITEMS, Schema
from phenon.errors import PhenonError
from phenon.expectation.laid_out import LaidOut, work_of
from phenon.expectation.source import MemorySource, is_same, totals_of
from phenon.expectation.sweep import Expectation, entropy_of, sweep
from phenon.model.mixture import Counts, Mixture
from phenon.model.specification import Specification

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

    layout: Layout  # of the items as they are
    numbers: Numbers
    laid_out: LaidOut
    places: Ints
    row_weights: Floats | None
    n_empty_rows: float

    def __sizeof__(self) -> int:
        """Count the part's bytes, by which Dask decides whether to move the part or its task."""
        rows = self.laid_out
        of_chunks = (each for chunk in rows.chunks for each in chunk.arrays)
        arrays = (*self.layout, *rows.layout, *of_chunks, self.numbers.cells, rows.weights)
        distinct = {id(each): each for each in (*arrays, self.places, self.row_weights)}
        return sum(each.nbytes for each in distinct.values() if each is not None)


class PartedSource:
    """A source whose rows are held in parts, one for each batch.

    A batch with no answer is held only as the weight of its empty rows.
    """

    def __init__(
        self,
        parts: Batches[_Part | float],
        schema: Schema,
        n_threads: int,
        specification: Specification,
    ) -> None:
        self.schema, self.specification = schema, specification
        self._parts, self.n_threads = parts, n_threads
        # A worker has threads of its own, which take several parts at once.
        self._threads_a_part = n_threads if isinstance(parts, LocalBatches) else 1
        self._sizes = list(parts.results(_size))
        self.n_rows = sum(each.weight for each in self._sizes)
        self.n_empty_rows = sum(each.n_empty_rows for each in self._sizes)
        self.n_distinct = sum(each.n_distinct for each in self._sizes)  # a row may be in several
        self._work_a_cluster = sum(each.work_a_cluster for each in self._sizes)

    @cached_property
    def totals(self) -> Counts:
        return totals_of(self)

    @property
    def weight_tally(self) -> WeightTally:
        return WeightTally(
            *map(sum, zip(WeightTally(), *self._of_parts(_weight_tally), strict=True))
        )

    def work(self, n_clusters: int) -> float:
        return work_of(self._work_a_cluster, n_clusters * self.specification.n_points)

    def expect(self, mixtures: Mixture, hard: bool = False) -> Expectation:
        task = partial(sweep, mixtures=mixtures, hard=hard, n_threads=self._threads_a_part)
        counts, log_likelihoods = zip(*self._of_parts(partial(_of_rows, task)), strict=True)
        return Expectation(reduce(operator.add, counts), reduce(operator.add, log_likelihoods))

    def entropy(self, mixture: Mixture) -> float:
        task = partial(entropy_of, mixture=mixture, n_threads=self._threads_a_part)
        return float(sum(self._of_parts(partial(_of_rows, task))))

    def summaries(self, function: Callable[[Numbers, Floats], Any]) -> list[Any]:
        return self._of_parts(partial(_of_numbers, function))

    def under(self, specification: Specification) -> "PartedSource":
        if is_same(specification, self.specification):
            return self
        parts = self._parts.kept(partial(_under, specification))
        other = PartedSource(parts, self.schema, self.n_threads, specification)
        if self.specification.is_classical:
            other.totals = self.totals
        return other

    def whole(self) -> MemorySource:
        return self._gathered([None] * len(self._sizes))

    def sample(self, size: int, rng: np.random.Generator) -> MemorySource:
        points = sample_points(self.n_rows, size, rng)
        firsts = np.cumsum([0.0, *(each.weight for each in self._sizes[:-1])])
        shares = np.split(points, np.searchsorted(points, firsts[1:]))
        return self._gathered([own - first for own, first in zip(shares, firsts, strict=True)])

    def _of_parts(self, function: Callable[[_Part | float], Any]) -> list[Any]:
        return [each for each in self._parts.results(function) if each is not None]

    def _gathered(self, points: list[Floats] | list[None]) -> MemorySource:
        datasets = self._parts.results(partial(_rows, self.schema), points)
        return MemorySource(
            joined(list(filter(None, datasets))), self.n_threads, self.specification
        )


def encode_in_parts(
    batches: Batches[Weighted], roles: Roles, n_threads: int, first_rows: Table | None = None
) -> tuple[PartedSource, Preparation]:
    """Two passes: one finds the schema of all the batches, and one encodes each against it."""
    value_counts, flow, sought = None, RowFlow(), SoughtValues()
    for own, own_flow, own_sought in batches.results(partial(_count_values, roles)):
        value_counts = value_counts + own if value_counts and own else value_counts or own
        flow, sought = flow + own_flow, sought + own_sought
    n_lacking = flow.n_incomplete
    if value_counts is None and flow.conditions and not n_lacking:
        raise none_chosen(flow.conditions, sought)
    roles.require_some_left(n_lacking, value_counts is not None)
    if value_counts is None:
        raise PhenonError("There is no row, or all weights are zero. A fit needs rows that count.")
    schema = value_counts.schema(roles)
    classical = Specification.of(schema.level_starts)
    parts = batches.kept(partial(_encoded, roles, schema, classical))
    source = PartedSource(parts, schema, n_threads, classical)
    first_rows = first_rows.chosen() if first_rows else None
    first_rows = first_rows if first_rows and first_rows.n_rows else None
    sample = source.sample(_ROWS_SCREENED, np.random.default_rng(0)).dataset
    findings = (
        *sought.findings(),
        *value_counts.code_findings(schema, first_rows),
        *(screen.column_findings(first_rows, schema) if first_rows else ()),
        *screen.questionnaire_findings(first_rows, None, sample, roles.named_items),
        *roles.lacking_findings(n_lacking, source.n_rows),
        *roles.kinds.findings(schema),
        *roles.kinds.scale_findings(schema, value_counts.outline.reading),
        *empty_findings(source.n_rows, source.n_empty_rows),
        *source.weight_tally.findings(source.n_rows, source.n_distinct, schema),
    )
    reading = value_counts.outline.reading
    return source, Preparation(roles, reading, findings, source.n_empty_rows, flow)


def _counting(roles: Roles, batch: Weighted) -> tuple[Weighted, float]:
    """Keep the rows that count, and total the weight of those that lack a variable."""
    if batch is None or not (batch := chosen_rows(*batch))[0].n_rows:
        return None, 0.0
    weights, n_lacking = roles.counting_weights(*batch)
    return counting_rows(batch[0], weights) if weights is None or weights.any() else None, n_lacking


def _count_values(
    roles: Roles, batch: Weighted
) -> tuple[ValueCounts | None, RowFlow, SoughtValues]:
    flow, exclusions = (flow_of(*batch), batch[0].exclusions) if batch else (RowFlow(), None)
    batch, n_lacking = _counting(roles, batch)
    unused = {name for name, why in roles.ignored.items() if why not in USED_BESIDE_ITEMS}
    unused.difference_update(roles.variable_names)
    sought = exclusions.sought if exclusions else SoughtValues()
    return batch and ValueCounts.of(*batch, unused), replace(flow, n_incomplete=n_lacking), sought


def _encoded(
    roles: Roles, schema: Schema, classical: Specification, batch: Weighted
) -> _Part | float:
    if (batch := _counting(roles, batch)[0]) is None:
        return 0.0
    dataset, _, n_empty_rows = encode_answered(batch[0], schema, batch[1])
    if not len(dataset):
        return n_empty_rows
    places = dataset.places.astype(np.min_scalar_type(len(dataset)))
    row_weights = None if batch[1] is None else dataset.row_weights
    laid_out = LaidOut(classical, dataset.layout, dataset.weights)
    return _Part(dataset.layout, dataset.numbers, laid_out, places, row_weights, n_empty_rows)


def _under(specification: Specification, part: _Part | float) -> _Part | float:
    if not isinstance(part, _Part):
        return part
    layout, weights = part.layout, part.laid_out.weights
    rows = partial(unpack, layout, np.arange(len(weights)))
    return replace(
        part, laid_out=LaidOut.of(specification, weights, part.numbers, lambda: layout, rows)
    )


def _size(part: _Part | float) -> _Size:
    if not isinstance(part, _Part):
        return _Size(0.0, 0, 0, part)
    rows = part.laid_out
    return _Size(
        float(rows.weights.sum()), len(rows.weights), rows.work_a_cluster, part.n_empty_rows
    )


def _weight_tally(part: _Part | float) -> WeightTally | None:
    if not isinstance(part, _Part) or part.row_weights is None:
        return None
    return WeightTally.of(part.row_weights)


def _of_rows(function: Callable[[LaidOut], Any], part: _Part | float) -> Any:
    return function(part.laid_out) if isinstance(part, _Part) else None


def _of_numbers(function: Callable[[Numbers, Floats], Any], part: _Part | float) -> Any:
    return function(part.numbers, part.laid_out.weights) if isinstance(part, _Part) else None


def _rows(schema: Schema, part: _Part | float, points: Floats | None) -> Dataset | None:
    """Make a dataset of a part's distinct rows: all, or only the rows that ``points`` fall on."""
    if not isinstance(part, _Part) or (points is not None and not len(points)):
        return None
    weights = part.laid_out.weights
    rows: Ints = np.arange(len(weights))
    if points is not None:
        row_weights = np.ones(len(part.places)) if part.row_weights is None else part.row_weights
        rows, weights = drawn_places(part.places, points, row_weights)
    numbers = part.numbers.take(rows)
    return Dataset(
        schema, unpack(part.layout, rows), weights, np.arange(len(rows)), weights, numbers
    )
