"""Families of items that are modelled by their levels."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from phenon._arrays import Bools, Floats, Ints, starts_of
from phenon._lazy import sparse
from phenon.data.encoding.numbers import Numbers
from phenon.data.variables.schema import Schema
from phenon.model.coordinates import Coordinates, LogLinear, against_modes
from phenon.model.families.family import Family
from phenon.model.families.slopes import Slopes
from phenon.model.json_fields import Field

_WORK_AN_ORDERED_LINE = 120


class Lookup:
    """The map from a family's lines to the lines that rows look up, and back.

    By default the two are the same.
    """

    def table(self, values: Floats) -> Floats:
        return values

    def counts(self, values: Floats, table_counts: Floats) -> Floats:
        return table_counts


class Cells(NamedTuple):
    """Rows as the E-step reads them: each column's code picks a line of the table."""

    codes: Ints  # by column and row; one past a column's last line picks none
    n_lines: Ints  # of each column
    lookup: Lookup


@dataclass(frozen=True, eq=False)
class TableFamily(Family):
    """Some items, and their *tables*: distributions over one item's levels in each cluster.

    Its lines are those of its tables in turn. The defaults suit tables that are free, but for the
    slopes of ordinal items.
    """

    # Of the schema's items; it may list some of other families.
    ordinal: Ints = field(default_factory=lambda: np.arange(0), kw_only=True)

    @property
    @abstractmethod
    def n_tables(self) -> Ints:
        """The number of probability tables that each item has in a cluster."""

    @abstractmethod
    def cells(self, codes: Ints, numbers: Numbers) -> Cells:
        """Find the lines that each row looks up, from the items' codes, ``(items, rows)``."""

    @abstractmethod
    def draw(
        self, values: Floats, clusters: Ints, numbers: Numbers, rng: np.random.Generator
    ) -> list[Ints]:
        """Draw each item's level in each row, given the rows' clusters and variables."""

    @abstractmethod
    def pair_chances(self, values: Floats, counts: Floats) -> Floats:
        """Compute one cluster's chance of each pair of the items' levels: ``(levels, levels)``."""

    def constrained(self, counts: Floats, free: Floats, previous: Floats | None) -> Floats:
        """The M-step, given the counts with the prior's and their ``free`` proportions."""
        return self.slopes.fitted(counts, free, previous, n_steps=1)

    def start(self, probabilities: Floats) -> Floats:
        values = probabilities[None, self.levels]
        return np.asarray(self.slopes.fitted(values, values, None, n_steps=0)[0])

    def extrapolated(self, path: list[Floats], strides: Floats, straight: Floats) -> Floats:
        return self.slopes.fitted(straight, straight, path[-1], n_steps=3)

    def n_parameters(self, n_clusters: int) -> int:
        of_free = n_clusters * int(self.n_tables @ (self.n_levels - 1))
        return of_free - self.slopes.n_saved(n_clusters)

    def design(self, values: Floats) -> sparse.csc_array:
        """Return the design matrix that maps this family's free parameters to its logits."""
        of_free = against_modes(values, self.distributions(values.shape[-1]))
        return self.slopes.design(of_free, values.shape[-1])

    def linear_design(self, n_clusters: int) -> sparse.csc_array:
        return self.design(np.ones((self.n_lines, n_clusters)))

    def coordinates(self, values: Floats, counts: Floats, pseudo_counts: Floats) -> Coordinates:
        distributions = self.distributions(values.shape[-1])
        return LogLinear(values, counts, pseudo_counts, distributions, self.design(values))

    def margins(self, values: Floats, counts: Floats) -> Floats:
        """Average each item's tables over the rows that use them: ``(levels, clusters)``."""
        in_tables = self.pooled(values * (self.table_totals(counts) + 1e-100))
        totals = np.add.reduceat(in_tables, starts_of(self.n_levels)[:-1], axis=-2)
        return np.asarray(in_tables / totals.repeat(self.n_levels, axis=-2))

    @classmethod
    def from_json(cls, field: Field, items: Ints, schema: Schema) -> Self:
        return cls(items, schema.n_levels[items], ordinal=schema.ordinal)

    def values_to_json(self, values: Floats) -> dict[str, Any]:
        return {"tables": values.T}

    def values_from_json(self, field: Field, n_clusters: int) -> Floats:
        values = field["tables"].amounts(n_clusters, self.n_lines).T
        is_whole = np.abs(self.table_totals(values) - 1).max() < 1e-9
        field["tables"].require(is_whole, "must add up to 1")
        return values

    def extra_work(self, n_rows: int) -> int:
        return _WORK_AN_ORDERED_LINE * int((self.n_tables * self.n_levels) @ self.is_ordinal)

    @property
    def n_lines(self) -> int:
        return len(self.levels)

    @cached_property
    def is_ordinal(self) -> Bools:
        return np.isin(self.items, self.ordinal)

    @cached_property
    def slopes(self) -> Slopes:
        """The slopes of the ordinal items. Each table of an item has slopes of its own."""
        return Slopes(
            spans_of(self.table_sizes, self.table_sizes)[self.is_ordinal.repeat(self.n_tables)]
        )

    @cached_property
    def table_sizes(self) -> Ints:
        return self.n_levels.repeat(self.n_tables)

    @cached_property
    def levels(self) -> Ints:
        """The level of each line, numbered in one run over the levels of the family's items."""
        firsts = starts_of(self.n_levels)[:-1].repeat(self.n_tables)
        shifts = firsts - starts_of(self.table_sizes)[:-1]
        return np.asarray(np.arange(self.table_sizes.sum()) + shifts.repeat(self.table_sizes))

    def pooled(self, counts: Floats) -> Floats:
        """Add up the counts over each item's tables."""
        return np.concatenate([each.sum(axis=-3) for each in self.by_item(counts)], axis=-2)

    def by_item(self, by_line: Floats) -> list[Floats]:
        """Return a view for each item: ``(..., tables, levels, clusters)``."""
        ends = starts_of(self.n_tables * self.n_levels).tolist()
        stack, n_clusters = by_line.shape[:-2], by_line.shape[-1]
        return [
            by_line[..., start:end, :].reshape(*stack, -1, size, n_clusters)
            for start, end, size in zip(ends, ends[1:], self.n_levels.tolist(), strict=False)
        ]

    def table_totals(self, by_line: Floats) -> Floats:
        """Give each line the sum over its table."""
        totals = np.add.reduceat(by_line, starts_of(self.table_sizes)[:-1], axis=-2)
        return totals.repeat(self.table_sizes, axis=-2)

    def distributions(self, n_clusters: int) -> Ints:
        """Give each cell the number of its table and cluster: ``(lines, clusters)``."""
        tables = np.arange(len(self.table_sizes)).repeat(self.table_sizes)
        return np.asarray(tables[:, None] * n_clusters + np.arange(n_clusters))


def spans_of(n_lines: Ints, n_levels: Ints) -> Ints:
    """List each span as the kernels take it: first line, line after the last, number of levels."""
    ends = starts_of(n_lines)
    return np.column_stack((ends[:-1], ends[1:], n_levels))
