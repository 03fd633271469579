"""What the loop, the search, inference and the model file ask of a family of items."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from phenon._arrays import Floats, Ints, starts_of
from phenon.data.schema import Schema
from phenon.model.coordinates import against_modes
from phenon.model.json_fields import Field


class Lookup:
    """From a family's lines to those that rows look up, and back. By default they are the same."""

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
class Family(ABC):
    """Some items, and their *tables*: distributions over one item's levels in each cluster.

    Its ``values`` and ``counts`` are by line and cluster, perhaps in a stack. The lines are those
    of its tables in turn. The defaults suit tables that are all free.
    """

    kind: ClassVar[str]
    items: Ints  # in the schema
    n_levels: Ints  # of each of those

    @property
    @abstractmethod
    def n_tables(self) -> Ints:
        """Of each item."""

    @abstractmethod
    def cells(self, codes: Ints, numbers: Floats) -> Cells:
        """From its items' codes and the outside variables, both by column and row."""

    @abstractmethod
    def draw(
        self, values: Floats, clusters: Ints, numbers: Floats, rng: np.random.Generator
    ) -> list[Ints]:
        """For each item, a level for each row."""

    @abstractmethod
    def pair_chances(self, values: Floats, counts: Floats) -> Floats:
        """For one cluster, the chance of each pair of its items' levels."""

    def constrained(self, counts: Floats, free: Floats, previous: Floats | None) -> Floats:
        """The M-step, given the counts with the prior's and their ``free`` proportions."""
        return free

    def leaps(self, path: list[Floats], strides: Floats, straight: Floats) -> Floats:
        """Where to extrapolate three steps of EM to, if a ``straight`` line leaves the family."""
        return straight

    def n_parameters(self, n_clusters: int) -> int:
        return n_clusters * int(self.n_tables @ (self.n_levels - 1))

    def design(self, values: Floats) -> sparse.csc_array:
        """As ``LogLinear`` takes it."""
        return against_modes(values, self.distributions(values.shape[-1]))

    def margins(self, values: Floats, counts: Floats) -> Floats:
        """By level and cluster, the probability whatever else is known of a row."""
        in_tables = self.pooled(values * (self.table_totals(counts) + 1e-100))
        totals = np.add.reduceat(in_tables, starts_of(self.n_levels)[:-1], axis=-2)
        return np.asarray(in_tables / totals.repeat(self.n_levels, axis=-2))

    def to_json(self) -> dict[str, Any]:
        """What the model file needs beside its items and values."""
        return {}

    @classmethod
    def from_json(cls, field: Field, items: Ints, schema: Schema) -> Self:
        return cls(items, schema.n_levels[items])

    @cached_property
    def table_sizes(self) -> Ints:
        return self.n_levels.repeat(self.n_tables)

    @cached_property
    def levels(self) -> Ints:
        """Of each line, counting over the levels of its items."""
        firsts = starts_of(self.n_levels)[:-1].repeat(self.n_tables)
        shifts = firsts - starts_of(self.table_sizes)[:-1]
        return np.asarray(np.arange(self.table_sizes.sum()) + shifts.repeat(self.table_sizes))

    def pooled(self, by_line: Floats) -> Floats:
        """Added up over each item's tables."""
        return np.concatenate([each.sum(axis=-3) for each in self.by_item(by_line)], axis=-2)

    def by_item(self, by_line: Floats) -> list[Floats]:
        """For each item, a view by table, level and cluster."""
        ends = starts_of(self.n_tables * self.n_levels).tolist()
        stack, n_clusters = by_line.shape[:-2], by_line.shape[-1]
        return [
            by_line[..., start:end, :].reshape(*stack, -1, size, n_clusters)
            for start, end, size in zip(ends, ends[1:], self.n_levels.tolist(), strict=False)
        ]

    def table_totals(self, by_line: Floats) -> Floats:
        """For each line, the sum over its table."""
        totals = np.add.reduceat(by_line, starts_of(self.table_sizes)[:-1], axis=-2)
        return totals.repeat(self.table_sizes, axis=-2)

    def distributions(self, n_clusters: int) -> Ints:
        """By line and cluster, a number for each table in each cluster."""
        tables = np.arange(len(self.table_sizes)).repeat(self.table_sizes)
        return np.asarray(tables[:, None] * n_clusters + np.arange(n_clusters))
