"""``Table``: named columns of any labels, each held as its distinct values and their codes."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phenon._arrays import Bools, Floats, Ints, Values, remap
from phenon._words import suggestion
from phenon.data.preparing.exclusions import Exclusions
from phenon.data.tables.labels import as_number
from phenon.data.tables.reading import Reading
from phenon.errors import PhenonError

MISSING = -1
_FEW_VALUES = 12  # are counted faster one by one than by np.bincount


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is ``values[code]``, or missing.

    A sparse column has codes only for ``rows``; every other row has the code ``fill``.
    """

    name: str
    values: Values
    codes: Ints
    declared: bool = False  # the values are categories, in their own order
    rows: Ints | None = None
    fill: int = 0
    ordered: bool = False  # the declared order is one of size
    question: str = ""  # what the file says of the column beside its name

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf" and not self.declared

    def numbers(self) -> Floats:
        """The number that each value is or spells, or NaN."""
        if self.values.dtype.kind in "iufb":
            return self.values.astype(np.float64)
        return np.array([as_number(value) for value in self.values], dtype=np.float64)

    def recoded(self, values: Values, new_codes: Ints) -> "Column":
        """Return a copy of the column with other values, and ``new_codes[code]`` for each code."""
        lookup = np.append(new_codes, MISSING).astype(code_type(len(values)))
        is_same = np.array_equal(new_codes, np.arange(len(new_codes)))
        codes = self.codes if is_same else remap(self.codes, lookup)
        fill = self.fill if self.rows is None else int(lookup[self.fill])
        return replace(self, values=values, codes=codes, fill=fill)

    def all_codes(self, n_rows: int) -> Ints:
        if self.rows is None:
            return self.codes
        codes = np.full(n_rows, self.fill, dtype=np.int32)
        codes[self.rows] = self.codes
        return codes

    def is_blank(self, n_rows: int) -> Bools:
        """Mark the rows whose cell is missing or holds only white space."""
        blanks = np.zeros(len(self.values) + 1, dtype=bool)
        if not self.is_numeric:
            blanks[:-1] = [isinstance(each, str) and not each.strip() for each in self.values]
        blanks[MISSING] = True
        return np.asarray(blanks[self.all_codes(n_rows)])

    def occurring(self, n_rows: int) -> Bools:
        """Mark the values that some row has. The first rows usually settle the question."""
        seen = np.zeros(len(self.values) + 1, dtype=bool)
        seen[self.codes[:4096]] = True
        return seen[:-1] if seen[:-1].all() else self.tally(n_rows)[:-1] > 0

    def tally(self, n_rows: int, weights: Floats | None = None) -> Floats:
        """The weight of each value, and last that of the missing cells."""
        listed = weights if weights is None or self.rows is None else weights[self.rows]
        if weights is None and len(self.values) <= _FEW_VALUES < len(self.codes) / 500:
            codes = range(MISSING, len(self.values))
            counts = np.array([np.count_nonzero(self.codes == code) for code in codes], np.float64)
        else:
            shifted = np.add(self.codes, 1, dtype=np.intp)
            counts = np.bincount(shifted, listed, len(self.values) + 1).astype(np.float64)
        if len(self.codes) < n_rows:
            everyone = n_rows if weights is None else weights.sum()
            counts[self.fill + 1] += max(everyone - counts.sum(), np.finfo(float).tiny)
        return np.concatenate((counts[1:], counts[:1]))


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    n_rows: int
    named: bool = True  # False where the names were made up, so that only positions count
    row_names: tuple[Column, ...] = ()  # they say which row is which, and are never items
    reading: Reading | None = None
    beside: "Table | None" = None  # variables that were given beside it
    exclusions: Exclusions | None = None  # the rows that its conditions leave out, still in it
    origin: "Table | None" = None  # the table with those rows, if this one was ``chosen`` from it

    @classmethod
    def of_names(cls, names: Iterable[object]) -> "Table":
        return cls(tuple(map(_blank, unique_names(list(map(str, names))))), 0)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def ignores_case(self) -> bool:
        """Whether spellings such as Yes and YES are one label, as they are in a file."""
        return self.reading is not None and not self.reading.exact_labels

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Column:
        if name not in self:
            raise PhenonError(f"There is no column {name!r}. {suggestion(name, self.names)}")
        return self._by_name[name]

    def variable_column(self, name: str) -> Column | None:
        if self.beside is not None and name in self.beside:
            return self.beside[name]
        return self._by_name.get(name)

    def with_columns(self, changed: Iterable[Column]) -> "Table":
        """Return the table with each ``changed`` column in place of the column of the same name."""
        if not (by_name := {column.name: column for column in changed}):
            return self
        return replace(self, columns=tuple(by_name.get(each.name, each) for each in self.columns))

    def emptied(self, names: Container[str] | None = None) -> "Table":
        """Blank the cells of the columns in ``names``, by default of all, but keep the columns.

        The columns that name the rows are always blanked.
        """
        columns = tuple(
            _blank(each.name) if names is None or each.name in names else each
            for each in self.columns
        )
        row_names = tuple(_blank(each.name) for each in self.row_names)
        return replace(self, columns=columns, row_names=row_names, origin=None)

    def chosen(self) -> "Table":
        """Keep the rows that meet the table's conditions, if it has any."""
        if self.exclusions is None:
            return self
        return replace(self.keep_rows(self.exclusions.is_kept), origin=self)

    def row_number(self, row: int) -> int:
        """Count a row from 1 as the user would, among all the rows that the table came with."""
        exclusions = self.origin and self.origin.exclusions
        is_traced = exclusions and len(exclusions.kept_rows) == self.n_rows
        return int(exclusions.kept_rows[row] if exclusions and is_traced else row) + 1

    def keep_rows(self, keep: Bools) -> "Table":
        renumbered = np.cumsum(keep) - 1

        def filtered(column: Column) -> Column:
            if column.rows is None:
                return replace(column, codes=column.codes[keep])
            kept = keep[column.rows]
            return replace(column, codes=column.codes[kept], rows=renumbered[column.rows[kept]])

        columns, row_names = (tuple(map(filtered, each)) for each in (self.columns, self.row_names))
        beside = self.beside and self.beside.keep_rows(keep)
        return replace(
            self,
            columns=columns,
            row_names=row_names,
            n_rows=int(keep.sum()),
            beside=beside,
            exclusions=None,
        )


def _blank(name: str) -> Column:
    """A column of any length in which every cell is missing."""
    return Column(name, np.empty(0), np.empty(0, np.int8), rows=np.empty(0, np.intp), fill=MISSING)


def code_type(n_values: int) -> np.dtype[Any]:
    return np.min_scalar_type(-n_values - 1)


def indicator_column(name: str, rows: Ints) -> Column:
    """A sparse column of 1 in these rows and 0 in all others."""
    return Column(name, np.arange(2), np.ones(len(rows), dtype=np.int8), rows=rows)


def default_name(position: int) -> str:
    return f"x{position}"


def unique_names(names: Sequence[str]) -> list[str]:
    """Give blank names a default and repeated ones a number, leaving all others alone."""
    reserved, unique = set(names), {}
    tried: dict[str, int] = {}
    for position, given in enumerate(names):
        name = stem = given or default_name(position)
        while name in unique or (name != given and name in reserved):
            tried[stem] = tried.get(stem, 1) + 1
            name = f"{stem}_{tried[stem]}"
        unique[name] = position
    return list(unique)


def object_array(values: Iterable[object]) -> Values:
    """A flat array of exactly these objects: NumPy would turn mixed labels into text."""
    return np.fromiter(values, dtype=object)
