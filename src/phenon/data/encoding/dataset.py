"""``Dataset``: the distinct encoded rows of a table, their weights, and the way back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from phenon._arrays import Bools, Floats, Ints, remap
from phenon._words import counted, listed, shortened
from phenon.data.encoding.layout import Layout, is_cheaper_sparse, lay_out
from phenon.data.encoding.numbers import NO_NUMBERS, Numbers
from phenon.data.encoding.rows import DenseRows, Rows, SparseRows, rank
from phenon.data.limits import require_memory
from phenon.data.linked.links import unit_codes, unit_column, wave_numbers
from phenon.data.linked.units import Units, of_groups, of_persons
from phenon.data.survey.variance import SampleStructure
from phenon.data.tables.labels import label_text
from phenon.data.tables.table import Column, Table
from phenon.data.variables.covariates import numbers_of
from phenon.data.variables.schema import Item, Link, Role, Schema, checked_numbers
from phenon.findings import Finding, caution, serious


@dataclass(frozen=True)
class Unseen:
    """A tally of the values that were never seen in training. Tallies of batches add up."""

    n_rows: Counter[str] = field(default_factory=Counter)  # by a description of the value
    any_match: bool = False
    columns: tuple[str, ...] = ()

    def __add__(self, other: "Unseen") -> "Unseen":
        columns = tuple(dict.fromkeys((*self.columns, *other.columns)))
        return Unseen(self.n_rows + other.n_rows, self.any_match or other.any_match, columns)

    def findings(self) -> list[Finding]:
        if not self.n_rows:
            return []
        values = [f"{value} ({counted(n_rows, 'row')})" for value, n_rows in self.n_rows.items()]
        message = f"Levels never seen in training count as missing: {listed(values, most=10)}."
        if self.any_match:
            return [caution("unseen-levels", message, self.columns)]
        message = f"No cell matches the model; are the data coded in another way? {message}"
        return [serious("no-cell-matches", message, self.columns)]


@dataclass(frozen=True, eq=False)
class Dataset:
    schema: Schema
    rows: Rows
    weights: Floats  # of each distinct row
    places: Ints  # of each input row among the distinct ones
    row_weights: Floats  # of each input row
    numbers: Numbers = NO_NUMBERS  # of the variables and the numeric items, by distinct row
    unseen: Unseen = field(default_factory=Unseen)
    sample: SampleStructure | None = None  # of the input rows, if they come from a survey design
    units: Units | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.rows)

    @cached_property
    def cells(self) -> SparseRows:
        """The rows as the methods that move whole rows read them."""
        return self.rows if isinstance(self.rows, SparseRows) else self.rows.to_sparse()

    @cached_property
    def dense(self) -> DenseRows:
        if isinstance(self.rows, SparseRows):
            n_bytes = 4.0 * len(self) * len(self.schema.items)
            require_memory(n_bytes, "Holding every cell", "Use fewer items.")
        return self.rows.to_dense()

    @property
    def is_answered(self) -> Bools:
        """Whether each input row has an observed item. An empty row counts in nothing."""
        return np.asarray((self.rows.n_missing() < len(self.schema.items))[self.places])

    @property
    def n_cases(self) -> float:
        """N: the weight of the rows or, in a panel, of the persons."""
        is_panel = self.units is not None and self.units.are_persons
        return float((self.unit_weights if is_panel else self.weights).sum())

    @property
    def unit_weights(self) -> Floats:
        """The weights of what was sampled independently: the units, or else the distinct rows."""
        return self.units.weights(self.weights) if self.units else self.weights

    def with_unit_weights(self, weights: Floats) -> Floats:
        """Compute the weights of the distinct rows, given other ``unit_weights``."""
        if self.units is None:
            return weights
        return np.asarray(weights[self.units.of_rows] * self.units.powers(self.weights))

    @property
    def design_effect(self) -> float:
        """Kish's design effect: the factor by which unequal sampling weights raise a variance."""
        weights = self.row_weights  # their mean is 1, if rows of weight 0 count
        return float(weights @ weights / weights.sum()) if self.sample else 1.0

    def subset(self, rows: Ints, weights: Floats) -> "Dataset":
        """Some of the distinct rows, as a dataset of their own."""
        given = (self.rows.take(rows), weights, np.arange(len(rows)), weights)
        units = self.units and self.units.take(rows)
        return Dataset(self.schema, *given, self.numbers.take(rows), units=units)

    def keep_rows(self, keep: Bools, weights: Floats) -> "Dataset":
        """Some of the input rows, with these weights."""
        used, places = np.unique(self.places[keep], return_inverse=True)
        sample = self.sample and self.sample.keep_rows(keep)
        kept = replace(self.subset(used, self.weights[used]), places=places)
        return kept.weighted(weights, sample)

    def weighted(self, row_weights: Floats, sample: SampleStructure | None = None) -> "Dataset":
        """Give the input rows frequencies or, if they are a ``sample``, sampling weights."""
        weights, units = self.by_distinct(row_weights), self.units
        units = units and units.sized(self.by_distinct(np.sign(row_weights)) if sample else weights)
        return replace(self, weights=weights, row_weights=row_weights, sample=sample, units=units)

    def by_distinct(self, of_input_rows: Floats) -> Floats:
        return np.bincount(self.places, of_input_rows, len(self)).astype(np.float64)

    def of_items(self, items: Ints) -> "Dataset":
        """Some of the items. Rows that differ only in the others stay apart."""
        schema, rows = self.schema.of_items(items), self.rows.to_dense(items)
        numbers = self.numbers.only(schema.number_columns)
        return replace(self, schema=schema, rows=rows, numbers=numbers)

    def reweighted(self, weights: Floats) -> "Dataset":
        other = replace(self, weights=weights)
        vars(other)["layout"] = self.layout  # it does not depend on the weights
        return other


def encode(table: Table, schema: Schema, weights: Floats | None = None) -> Dataset:
    """Values that are no level of the schema count as missing."""
    columns, lookups = schema.match(table), []
    numbers = _numbers(table, schema, columns)
    unseen, with_unseen = Counter[str](), []
    dtype = np.min_scalar_type(schema.n_levels.max())
    for item, column in zip(schema.items, columns, strict=True):
        levels = item.locate(column, table.ignores_case)
        if values := _unseen_values(item, column, levels, table.n_rows):
            unseen.update(values)
            with_unseen.append(column.name)
        lookups.append(np.append(levels, len(item.levels)).astype(dtype))

    if any(column.rows is not None for column in columns):
        cells = [_sparse_cells(*pair) for pair in zip(columns, lookups, strict=True)]
        rows: Rows = SparseRows.from_items(cells, table.n_rows, schema.level_starts)
    else:
        codes = np.empty((len(columns), table.n_rows), dtype=dtype)
        for item_codes, column, lookup in zip(codes, columns, lookups, strict=True):
            item_codes[:] = remap(column.codes, lookup)
        rows = DenseRows(codes, schema.level_starts)

    if table.reading and table.reading.baskets:
        known = set(schema.columns)
        strangers = (each for each in table.columns if each.name not in known)
        unseen.update({repr(shortened(each.name)): len(each.codes) for each in strangers})
    any_match = any(lookup.min() < lookup[-1] for lookup in lookups)
    dataset = collapse(schema, rows, weights, numbers)
    dataset = replace(dataset, unseen=Unseen(unseen, any_match, tuple(with_unseen)))
    return _linked(dataset, table, schema.link) if schema.link and table.n_rows else dataset


def _linked(dataset: Dataset, table: Table, link: Link) -> Dataset:
    """Arrange a dataset's rows into the link's units, which are groups or persons.

    Equal rows stay merged only within a group, or where their persons are equal throughout.
    """
    codes, patterns = unit_codes(link, table), dataset.places
    if link.time is None:
        units, examples, places = of_groups(codes, unit_column(link, table).values, patterns)
    else:
        waves = wave_numbers(dataset.schema.waves, table)
        units, examples, places = of_persons(codes, waves, patterns)
    apart = dataset.subset(patterns[examples], np.ones(len(examples)))
    if link.time is not None:
        apart = _with_empty_rows_as_absent(apart, units)
    linked = replace(apart, places=places, unseen=dataset.unseen, units=units)
    return linked.weighted(dataset.row_weights)


def _with_empty_rows_as_absent(dataset: Dataset, units: Units) -> Dataset:
    """Give the step into a missed wave the covariates of the person's next answers."""
    rows, covariates = np.arange(len(dataset)), dataset.schema.variables_with(Role.COVARIATE)
    following = np.minimum.accumulate(np.where(dataset.is_answered, rows, rows[-1])[::-1])[::-1]
    donors = np.where(units.of_rows[following] == units.of_rows, following, rows)
    cells = dataset.numbers.of(covariates)[:, donors]
    return replace(dataset, numbers=dataset.numbers.with_cells(covariates, cells))


def collapse(
    schema: Schema, rows: Rows, weights: Floats | None = None, numbers: Numbers = NO_NUMBERS
) -> Dataset:
    """Merge rows that are equal, also in their ``numbers``, and choose the cheaper layout."""
    if not len(rows):  # as in a batch that a condition has emptied
        return Dataset(schema, rows, np.empty(0), np.empty(0, np.intp), np.empty(0), numbers)
    distinct, places = rows.collapse()
    if isinstance(distinct, DenseRows) and is_cheaper_sparse(distinct):
        distinct, reordered = distinct.to_sparse().collapse()
        places = reordered[places]
    if numbers.places:
        values = (np.unique(each, return_inverse=True) for each in numbers.cells)
        digits = ((codes, len(each)) for each, codes in values)
        examples, finer = rank(chain([(places, len(distinct))], digits), len(places))
        distinct = distinct.take(places[examples])
        places = finer
        numbers = numbers.take(examples)
    merged = np.bincount(places, weights).astype(np.float64)
    row_weights = np.ones(len(places)) if weights is None else weights
    return Dataset(schema, distinct, merged, places, row_weights, numbers)


def _numbers(table: Table, schema: Schema, columns: Sequence[Column]) -> Numbers:
    if not schema.number_columns:
        return NO_NUMBERS
    cells = [numbers_of(schema.variables, schema.beside_items(table))]
    for position in schema.numeric:
        item, column = schema.items[position], columns[position]
        by_value = checked_numbers(item.name, item.kind, column, table.n_rows)
        cells.append(np.append(by_value, np.nan)[column.all_codes(table.n_rows)])
    return Numbers.named(schema.number_columns, np.vstack(cells))


def _sparse_cells(column: Column, lookup: Ints) -> tuple[Ints, Ints, int]:
    codes = lookup[column.codes]
    if column.rows is not None:
        return column.rows, codes, int(lookup[column.fill])
    baseline = int(np.bincount(codes).argmax())
    others = np.flatnonzero(codes != baseline)
    return others, codes[others], baseline


def _unseen_values(item: Item, column: Column, levels: Ints, n_rows: int) -> dict[str, int]:
    unknown = np.flatnonzero(levels == len(item.levels))
    if not len(unknown):
        return {}
    tally = column.tally(n_rows)
    return {
        f"{shortened(label_text(column.values[code]))!r} of item {item.name!r}": round(tally[code])
        for code in unknown[tally[unknown] > 0]
    }
