"""Using a fitted model: assigning rows, filling in missing cells, drawing new rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phenon._arrays import Floats, Ints, Values
from phenon.data.dataset import Dataset
from phenon.data.limits import require_memory
from phenon.data.schema import Item, Schema
from phenon.data.table import MISSING, Column, Table, object_array
from phenon.expectation.source import MemorySource
from phenon.model.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Assignment:
    """What a mixture says of each input row. It is held by distinct row, and spread on demand."""

    distinct_posteriors: Floats
    distinct_log_probabilities: Floats
    places: Ints
    own_labels: Ints | None = None  # where a method has its own; -1 for a row it rejected

    @classmethod
    def of(cls, mixture: Mixture, dataset: Dataset, n_threads: int = 1) -> "Assignment":
        return cls(*MemorySource(dataset, n_threads).posteriors(mixture), dataset.places)

    @cached_property
    def labels(self) -> Ints:
        if self.own_labels is not None:
            return self.own_labels
        return np.asarray(self.distinct_posteriors.argmax(axis=1)[self.places])

    def take(self, rows: Ints) -> "Assignment":
        return replace(self, places=self.places[rows], own_labels=self.labels[rows])

    @property
    def probabilities(self) -> Floats:
        """That of each row's own cluster; NaN for a rejected row."""
        own = self.distinct_posteriors[self.places, self.labels]
        return np.where(self.labels < 0, np.nan, own)

    @property
    def posteriors(self) -> Floats:
        return self.distinct_posteriors.take(self.places, axis=0)

    @property
    def log_probabilities(self) -> Floats:
        return self.distinct_log_probabilities[self.places]


def total_score(log_probabilities: Floats, weights: Floats) -> tuple[float, float]:
    """The log-likelihood of some rows, and the weight of those that are not empty."""
    counts = (weights > 0) & (log_probabilities < -1e-12)  # only an empty row is certain
    return float(weights[counts] @ log_probabilities[counts]), float(weights[counts].sum())


def impute(table: Table, schema: Schema, mixture: Mixture, assignment: Assignment) -> Table:
    """Give each missing cell of an item its most probable level, given the rest of its row."""
    filled = {}
    for index, (item, column) in enumerate(zip(schema.items, schema.match(table), strict=True)):
        codes = column.all_codes(table.n_rows)
        if len(gaps := np.flatnonzero(codes == MISSING)):
            posteriors = assignment.distinct_posteriors[assignment.places[gaps]]
            levels = (posteriors @ mixture.of_item(index).T).argmax(axis=1)
            values, code_of_level = _spellings(item, column, table.reading is not None)
            codes = codes.astype(np.int32)
            codes[gaps] = code_of_level[levels]
            filled[column.name] = _with_cells(column, values, codes)
    return replace(table, columns=tuple(filled.get(each.name, each) for each in table.columns))


def sample(
    schema: Schema, mixture: Mixture, n_rows: int, rng: np.random.Generator
) -> tuple[Table, Ints]:
    """New rows, and the cluster that each came from."""
    require_memory(
        10.0 * n_rows * (len(schema.items) + 4), f"Drawing {n_rows:,} rows", "Ask for fewer."
    )
    clusters = mixture.draw_clusters(n_rows, rng)
    drawn = {
        item.name: Column(item.name, item.values(), mixture.draw_levels(index, clusters, rng))
        for index, item in enumerate(schema.items)
    }
    if not schema.named:  # positions must match, so the columns set aside come too, empty
        blank = Column("", np.empty(0), np.full(n_rows, MISSING, dtype=np.int8))
        drawn = {name: drawn.get(name, replace(blank, name=name)) for name in schema.columns}
    return Table(tuple(drawn.values()), n_rows, schema.named), clusters


def _spellings(item: Item, column: Column, any_case: bool) -> tuple[Values, Ints]:
    """The column's values plus any that it lacks, and the one that stands for each level."""
    code_of_level = np.full(len(item.levels) + 1, MISSING)
    if item.bins is None:
        code_of_level[item.locate(column, any_case)] = np.arange(len(column.values))
    lacking = np.flatnonzero(code_of_level[:-1] == MISSING)
    code_of_level[lacking] = len(column.values) + np.arange(len(lacking))
    own, added = column.values, item.values()[lacking]
    if not len(added):
        return own, code_of_level
    if own.dtype.kind in "iuf" and added.dtype.kind in "iuf":
        return np.concatenate((own, added)), code_of_level
    return object_array([*own.tolist(), *added.tolist()]), code_of_level


def _with_cells(column: Column, values: Values, codes: Ints) -> Column:
    if column.rows is None:
        return replace(column, values=values, codes=codes)
    rows = np.flatnonzero(codes != column.fill)
    return replace(column, values=values, codes=codes[rows], rows=rows)
